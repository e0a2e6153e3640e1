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
_FOLLOWING = 24
_DEEPEST = 5.0
_CAUGHT = 8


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
    soft: Signal,
    sent: Symbols,
    channel: Channel,
    regions: Regions,
    taps: Taps,
    levels: Signal,
    precoding: bool = False,
) -> Propagation:
    """How many errors come of each that noise makes, from `soft` with the sent `levels` fed back.

    The symbols that came nearest to a threshold are pushed across it, one at a time, so that any
    SER will do and the events start on the patterns that real ones start on. It takes thousands:
    a long DFE makes a good part of its errors in one event of a hundred. With `precoding`, the
    errors are those after decoding.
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

    delays = taps.all_delays
    reach, linear = int(delays.max()), np.count_nonzero(delays, axis=1) == 1
    by_delay = np.bincount(delays[linear].max(axis=1), taps.feedback[linear], reach + 1)
    # An event that runs past the last symbol goes on from the first.
    ring = np.arange(-reach, len(soft) + _LONGEST_EVENT)
    counts = np.zeros((len(starts), 3), np.int64)
    followed = _follow_events(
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
        sent.take(ring, mode="wrap"),
        np.zeros(_LONGEST_EVENT + reach + 1, np.float32),
        counts,
    )
    on_line, by_noise, decoded = counts[:followed].T
    errors = decoded if precoding else on_line
    starts, pushes = starts[: len(errors)], pushes[: len(errors)]
    weights = _likelihoods(soft, sent, channel, starts, pushes)
    return _propagation(errors, by_noise, weights, starts * _PARTS // len(soft))


def _likelihoods(
    soft: Signal, sent: Symbols, channel: Channel, starts: Counts, pushes: Floats
) -> Floats:
    """How much likelier the symbols after each start are behind a real error than behind it.

    Their ISI moves the noise's mean, and their RIN its variance. So the deeper a sample lies in
    the tail, the more they lean one way, which is often the way that keeps an event going.
    """
    x = channel.constellation.levels.astype(np.float32)[sent]
    noise = (soft - x) / channel.sigmas.astype(np.float32)[sent]
    x = np.resize((x - x.mean()) / max(x.std(), 1e-9), len(x) + _FOLLOWING)
    following = np.lib.stride_tricks.sliding_window_view(x[1:], len(soft))
    moments = np.stack([noise, noise**2 - 1])
    slopes = np.array([moments @ symbols for symbols in following], np.float64) / len(soft)
    slopes[np.abs(slopes) < 2 * moments.std(axis=1) / math.sqrt(len(soft))] = 0
    mean, variance = slopes.T @ following[:, starts]
    share = min(float(slopes[:, 0] @ slopes[:, 0]), 0.5)

    was = noise[starts].clip(-_DEEPEST, _DEEPEST)
    now = (noise[starts] + pushes / channel.sigmas[sent[starts]]).clip(-_DEEPEST, _DEEPEST)
    deeper = (now**2 - was**2) / 2
    by_isi = ((now - was) * mean - deeper * share) / (1 - share)
    logs = by_isi + deeper * (1 - 1 / (1 + variance).clip(0.2))
    weights = np.exp(logs - logs.max())
    # No few events may carry the whole estimate.
    return np.asarray(np.minimum(weights, weights.mean() * math.sqrt(len(weights))))


def _propagation(errors: Counts, by_noise: Counts, weights: Floats, parts: Counts) -> Propagation:
    """From each event's errors, and those of them that noise would have made with no feedback."""
    total = float(weights @ by_noise)
    if not total > 0:
        return Propagation()
    factor = max(float(weights @ errors) / total, 1.0)
    excess = errors - factor * by_noise
    shares = weights * excess / (factor * total)
    # Events that start near each other share symbols, so the scatter is taken between parts of
    # the record. The largest counts twice, since a sample tends to lack its rarest events.
    variance = (np.bincount(parts, shares) ** 2).sum() + shares.max() ** 2
    # An event far longer than the mean is the DFE caught in a cycle. How often that happens turns
    # on small changes of the taps, so their share of the errors is known only to about half.
    variance += (shares[excess > _CAUGHT * factor].sum() / 2) ** 2
    return Propagation(factor, math.sqrt(variance), dispersion=factor + float(shares @ excess))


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
    decided: Symbols,
    ahead: Signal,
    counts: Counts,
) -> int:
    """Run the DFE from each pushed symbol until its memory holds no wrong decision.

    Returns how many events there was time for. Each gets a row of `counts`: its errors, those of
    noise alone, and those that decoding would leave of a precoded signal.
    `decided` starts as a copy of `sent`, and `ahead` as zeros.
    """
    reach, steps = len(linear_taps), 0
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
            decoded = (decided[k] + decided[k - 1]) % len(levels)
            counts[event, 2] += decoded != (sent[k] + sent[k - 1]) % len(levels)
            k += 1
        for at in range(start, k):
            decided[at] = sent[at]
        ahead[: k - start + reach + 1] = 0
        steps += k - start
        if steps > _MOST_STEPS:
            return event + 1
    return len(starts)
