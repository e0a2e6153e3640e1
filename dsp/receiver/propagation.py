"""How many errors a DFE makes of each one that noise alone would make."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Signal, Symbols
from dsp.receiver.feedback import Feedback
from dsp.theory.channel import Channel
from dsp.theory.regions import Regions

_MOST_SYMBOLS = 300_000
_SPACING = 300
_METHOD_ERROR = 0.05


@dataclass(frozen=True)
class Propagation:
    factor: float = 1.0
    log_error: float = 0.0
    """The standard error of ln(factor)."""


def error_propagation(
    soft: Signal,
    sent: Symbols,
    channel: Channel,
    regions: Regions,
    feedback: Feedback,
    taps: Signal,
) -> Propagation:
    """From `soft`, for which the sent symbols were fed back.

    The symbols that came nearest to a threshold are pushed across it, so that any SER will do and
    the errors start on the patterns that real ones start on.
    """
    if len(regions.edges) == 0:
        return Propagation()
    soft, sent = soft[:_MOST_SYMBOLS], sent[:_MOST_SYMBOLS]
    nearest = np.searchsorted((regions.edges[1:] + regions.edges[:-1]) / 2, soft)
    margins = regions.edges[nearest] - soft
    distances = np.where(regions.decide(soft) == sent, np.abs(margins) / channel.sigmas[sent], 0)
    count = len(soft) // _SPACING
    closest = np.argpartition(distances, count)[:count]
    pushed, soft = closest[distances[closest] > 0], soft.copy()
    soft[pushed] += margins[pushed] + 1e-3 * np.sign(margins[pushed])

    by_noise = max(int(np.count_nonzero(regions.decide(soft) != sent)), 1)
    feedback.apply(soft, sent, regions, taps[None, :])
    factor = max(int(np.count_nonzero(regions.decide(soft) != sent)) / by_noise, 1.0)
    fed_back = 1 - 1 / factor
    return Propagation(factor, math.hypot(math.sqrt(fed_back / by_noise), _METHOD_ERROR * fed_back))
