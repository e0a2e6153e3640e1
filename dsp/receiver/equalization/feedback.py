"""The feedback half of a DFE on its own decisions, and the errors that it propagates."""

import math

import numpy as np

from dsp.arrays import Counts, Signal, Symbols
from dsp.receiver.equalization.kernels import feed_back_decisions
from dsp.receiver.estimation.slicer_model import Propagation
from dsp.receiver.stages import Taps
from dsp.theory.channel import Channel
from dsp.theory.regions import Regions

_MOST_SYMBOLS = 300_000
_SPACING = 300
_METHOD_ERROR = 0.05


class Feedback:
    """Carries its last decisions from one block to the next."""

    def __init__(self, delays: Counts, levels: Signal) -> None:
        self._delays, self._levels = delays, levels.copy()
        self._past = np.zeros((2, delays.max(initial=0)), np.uint8)

    def apply(self, soft: Signal, sent: Symbols, slicer: Regions, taps: Signal) -> None:
        """Correct `soft`, for which `sent` was fed back. `taps` has a row for each unit."""
        both = np.concatenate([self._past, np.stack([sent, sent])], axis=1)
        feed_back_decisions(
            soft,
            both[0],
            both[1],
            self._levels,
            slicer.homes(self._levels),
            slicer.edges,
            slicer.labels,
            self._delays,
            taps,
        )
        self._past = both[:, len(soft) :].copy()


def error_propagation(
    soft: Signal, sent: Symbols, channel: Channel, regions: Regions, taps: Taps, levels: Signal
) -> Propagation:
    """How many errors come of each that noise makes, from `soft` with the sent `levels` fed back.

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
    in_turn = np.arange(1, len(taps.feedback) + 1)[:, None]
    delays = np.asarray(in_turn if taps.delays is None else taps.delays, np.int64)
    Feedback(delays, levels).apply(soft, sent, regions, taps.feedback[None, :])
    factor = max(int(np.count_nonzero(regions.decide(soft) != sent)) / by_noise, 1.0)
    fed_back = 1 - 1 / factor
    return Propagation(factor, math.hypot(math.sqrt(fed_back / by_noise), _METHOD_ERROR * fed_back))
