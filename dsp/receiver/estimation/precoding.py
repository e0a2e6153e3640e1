"""What decoding a precoded signal does to the errors of a slicer with no feedback."""

import math

import numpy as np

from dsp.arrays import Signal, Symbols
from dsp.receiver.estimation.slicer_model import Propagation, SlicerModel

_TRIAL_SHARE = 0.01
_MOST_SYMBOLS = 1 << 18


def decoding_propagation(soft: Signal, sent: Symbols, model: SlicerModel) -> Propagation:
    """A lone error becomes two. Correlated noise puts errors side by side, which then share one.

    If they are of opposite sign, or the signal is NRZ, the one that they share cancels. The
    training symbols' own errors show how often. Where those are few, the symbols that came nearest
    to a threshold are pushed across it, and their neighbours move as the correlation says.
    """
    soft, sent = soft[:_MOST_SYMBOLS], sent[:_MOST_SYMBOLS]
    channel, regions = model.channel, model.regions
    if len(regions.edges) == 0:
        return Propagation()
    levels, sigmas = channel.constellation.levels, channel.sigmas[sent]
    noise = (soft - levels[sent]) / sigmas
    correlation = float(noise[1:] @ noise[:-1] / (noise @ noise + 1e-30))

    homes = regions.homes(levels)[sent]
    below, above = (soft - homes[:, 0]) / sigmas, (homes[:, 1] - soft) / sigmas
    margins = np.minimum(below, above)[1:-1]
    push = max(float(np.quantile(margins, _TRIAL_SHARE, method="lower")), 0)
    trials = 1 + np.flatnonzero(margins <= push)
    pushes = np.where(below < above, -push, push)[trials] * (1 + 1e-3)

    def errors(lag: int, share: float) -> np.ndarray:
        at = trials + lag
        decided = regions.decide(soft[at] + share * pushes * sigmas[at])
        return decided.astype(np.int64) - sent[at]

    own, decoded = errors(0, 1.0), np.zeros(len(trials))
    for neighbour in (errors(-1, correlation), errors(1, correlation)):
        decoded += ((own + neighbour) % regions.order != 0) / (1 + (neighbour != 0))
    factor = max(float(decoded.mean()), 1 / len(trials))
    # Errors side by side are two trials of one event.
    log_error = float(decoded.std()) / factor * math.sqrt(2 / len(trials))
    return Propagation(factor, log_error, dispersion=2.0)
