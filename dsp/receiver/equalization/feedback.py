"""The feedback half of a DFE on its own decisions, and the errors that it propagates."""

import math

import numpy as np

from dsp.arrays import Counts, Floats, Signal, Symbols
from dsp.jit import kernel
from dsp.receiver.equalization.kernels import feed_back_decisions
from dsp.receiver.estimation.slicer_model import Propagation
from dsp.receiver.stages import Taps
from dsp.theory.channel import Channel
from dsp.theory.regions import Regions

_MOST_SYMBOLS = 300_000
_TRIAL_SHARE = 1 / 12
_MOST_TRIALS = 6000
_LONGEST_EVENT = 8192
_MOST_STEPS = 600_000
_PARTS = 32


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

    The symbols that came nearest to a threshold are pushed across it, one at a time, so that any
    SER will do and the events start on the patterns that real ones start on. It takes thousands:
    a long DFE makes a good part of its errors in one event of a hundred.
    """
    if len(regions.edges) == 0:
        return Propagation()
    soft, sent = soft[:_MOST_SYMBOLS], sent[:_MOST_SYMBOLS]
    homes = regions.homes(channel.constellation.levels)
    below, above = soft - homes[sent, 0], homes[sent, 1] - soft
    count = min(math.ceil(_TRIAL_SHARE * len(soft)), _MOST_TRIALS)
    nearest = np.argpartition(np.minimum(below, above) / channel.sigmas[sent], count - 1)[:count]
    starts = np.random.default_rng(0).permutation(np.sort(nearest))  # not all may be followed
    below, above = below[starts], above[starts]
    pushes = np.where(below < above, -(below + 1e-3).clip(0), (above + 1e-3).clip(0))

    in_turn = np.arange(1, len(taps.feedback) + 1)[:, None]
    delays = np.asarray(in_turn if taps.delays is None else taps.delays, np.int64)
    reach, linear = int(delays.max()), np.count_nonzero(delays, axis=1) == 1
    by_delay = np.bincount(delays[linear].max(axis=1), taps.feedback[linear], reach + 1)
    # An event that runs past the last symbol goes on from the first.
    ring = np.arange(-reach, len(soft) + _LONGEST_EVENT)
    errors, by_noise = _follow_events(
        soft.take(ring, mode="wrap"),
        sent.take(ring, mode="wrap"),
        starts + reach,
        pushes,
        levels.copy(),
        homes,
        regions.edges.copy(),
        regions.labels.copy(),
        by_delay[1:].astype(np.float32),
        delays[~linear],
        taps.feedback[~linear].astype(np.float32),
    ).T
    return _propagation(errors, by_noise, starts[: len(errors)] * _PARTS // len(soft))


def _propagation(errors: Counts, by_noise: Counts, parts: Counts) -> Propagation:
    """From each event's errors, and those of them that noise would have made with no feedback."""
    total = max(int(by_noise.sum()), 1)
    factor = max(int(errors.sum()) / total, 1.0)
    excess = errors - factor * by_noise
    # Events that start near each other share symbols, so the scatter is taken between parts of
    # the record. The longest counts twice, since a sample tends to lack its rarest events.
    variance = (np.bincount(parts, excess) ** 2).sum() + excess.max() ** 2
    return Propagation(
        factor,
        log_error=math.sqrt(variance) / (factor * total),
        dispersion=factor + float(excess @ excess) / (factor * total),
    )


@kernel
def _follow_events(
    soft: Signal,
    sent: Symbols,
    starts: Counts,
    pushes: Floats,
    levels: Signal,
    homes: Floats,
    edges: Floats,
    labels: Symbols,
    linear_taps: Signal,
    product_delays: Counts,
    product_taps: Signal,
) -> Counts:
    """Run the DFE from each pushed symbol until its memory holds no wrong decision.

    Returns a row for each event that there was time for: its errors, and those of noise alone.
    """
    reach, steps = len(linear_taps), 0
    counts = np.zeros((len(starts), 2), np.int64)
    decided, ahead = sent.copy(), np.zeros(_LONGEST_EVENT + reach + 1, np.float32)
    for event, start in enumerate(starts):
        k, clean_from = start, start + 1
        while k < min(clean_from, start + _LONGEST_EVENT):
            alone = soft[k] + (pushes[event] if k == start else 0.0)
            value = alone + ahead[k - start]
            for t in range(len(product_taps)):
                own = true = product_taps[t]
                for delay in product_delays[t]:
                    if delay:
                        own *= levels[decided[k - delay]]
                        true *= levels[sent[k - delay]]
                value += own - true
            low, high = homes[sent[k], 0], homes[sent[k], 1]
            counts[event, 1] += not low <= alone < high
            if not low <= value < high:
                region = 0
                for edge in edges:
                    region += value >= edge
                decided[k], clean_from = labels[region], k + reach + 1
                counts[event, 0] += decided[k] != sent[k]
                error = levels[decided[k]] - levels[sent[k]]
                for t in range(reach):
                    ahead[k - start + 1 + t] += error * linear_taps[t]
            k += 1
        for at in range(start, k):
            decided[at] = sent[at]
        ahead[: k - start + reach + 1] = 0
        steps += k - start
        if steps > _MOST_STEPS:
            return counts[: event + 1]
    return counts
