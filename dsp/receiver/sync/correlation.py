"""Finding a piece of the capture in the reference, by correlation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from dsp.arrays import Floats, Signal
from dsp.receiver.sync.reference import Reference
from dsp.receiver.sync.resampler import MAX_CLOCK_OFFSET, Clock, Resampler

PROBE = 2048
"""Symbols correlated at once: few enough to stay coherent at the largest clock offset."""
MIN_PROBE = 512
RELOCK_LAGS = 1 << 21
"""Symbols of the reference in which a pattern that has slipped is looked for."""
_STAGE = (1 << 17) - PROBE
_MOST_PEAKS = 4
_COMPARABLE = 0.8
_SEARCH_BUDGET = 6e7
_MAX_PROBES = 64
_RATE_PIECE = 256
_RATE_REACH = 16
_ALIKE = 0.75
_CHANCE_SIGMAS = 4


@dataclass(frozen=True)
class Match:
    """A correlation peak. `sign` is -1 where the capture is inverted."""

    clock: Clock
    sign: int


def probes(resampler: Resampler, clock: Clock, lags: int) -> Iterator[Clock]:
    """Where to try for a lock from `clock` on, at growing strides, with bounded total work."""
    offset = 0
    for _ in range(min(_MAX_PROBES, max(2, int(_SEARCH_BUDGET / lags)))):
        if resampler.room(clock.after(offset)) < MIN_PROBE:
            return
        yield clock.after(offset)
        offset += max(PROBE, offset // 6)


def find_matches(
    resampler: Resampler,
    reference: Reference,
    levels: Signal,
    clock: Clock,
    lags: int,
    symbols: int = PROBE,
) -> Iterator[Match]:
    """The peaks that chance cannot explain, searching `lags` indices outwards from `clock.index`.

    There are several where the pattern repeats a section, as SSPRQ does and long PRBSs nearly do.
    """
    rows = resampler.straight(clock, symbols, phases=2)
    rows -= rows.mean()
    stage = min(lags, _STAGE)
    size = fft.next_fast_len(stage + PROBE, real=True)
    spectra = fft.rfft(rows, size).conj()
    threshold = math.sqrt(2 * math.log(2 * lags)) + 1.5
    highest = 0.0
    for number in range(math.ceil(lags / stage)):
        first = clock.index - stage // 2 + stage * ((number + 1) // 2) * (-1) ** number
        sent = levels[reference[first : first + stage + PROBE]]
        scores = fft.irfft(spectra * fft.rfft(sent - sent.mean(), size), size)[:, :stage]
        if (height := max(float(scores.max()), -float(scores.min()))) <= highest:
            continue
        highest = height
        chance = 1.4826 * np.median(np.abs(scores[0, :: 1 + stage // 4096]))
        for phase, lag, sign in _peaks(scores, max(threshold * chance, _COMPARABLE * highest)):
            yield Match(
                Clock(clock.position + phase * clock.step / 2, clock.step, first + lag), sign
            )


def _peaks(scores: Signal, floor: float) -> Iterator[tuple[int, int, int]]:
    heights = np.abs(scores)
    for _ in range(_MOST_PEAKS):
        phase, lag = map(int, np.unravel_index(heights.argmax(), heights.shape))
        if heights[phase, lag] <= floor:
            return
        yield phase, lag, int(np.sign(scores[phase, lag]))
        heights[:, np.arange(lag - MIN_PROBE, lag + MIN_PROBE) % heights.shape[1]] = 0


def unbroken_match(
    resampler: Resampler, reference: Reference, levels: Signal, match: Match
) -> tuple[Clock, int]:
    """The clock and the length of the longest stretch near `match` with no slip and no dropout.

    An equaliser that is trained across a short slip learns both sides, and is then blind to it.
    """
    clock = _refine_rate(resampler, reference, levels, match, 2 * PROBE)
    received = resampler.straight(clock, 2 * PROBE)[0]
    pieces = len(received) // _RATE_PIECE
    sent = levels[reference[clock.index : clock.index + len(received)]]
    a, b = (x[: pieces * _RATE_PIECE].reshape(pieces, _RATE_PIECE) for x in (sent, received))
    a, b = a - a.mean(axis=1, keepdims=True), b - b.mean(axis=1, keepdims=True)
    alike = match.sign * (a * b).sum(axis=1) / np.sqrt((a * a).sum(1) * (b * b).sum(1) + 1e-30)
    best = alike.max(initial=0)
    sound = alike > _ALIKE * best - _CHANCE_SIGMAS * (1 - best**2) / math.sqrt(_RATE_PIECE)
    if sound.all() or not sound.any():
        return clock, len(received)
    runs = np.flatnonzero(np.diff(sound, prepend=False, append=False)).reshape(-1, 2)
    start, stop = (runs[np.diff(runs).argmax()] * _RATE_PIECE).tolist()
    inside = Match(clock.after(start), match.sign)
    return _refine_rate(resampler, reference, levels, inside, stop - start), stop - start


def _refine_rate(
    resampler: Resampler, reference: Reference, levels: Signal, match: Match, symbols: int
) -> Clock:
    """The match's clock with its offset: the slope along which short correlations line up."""
    clock, reach = match.clock, _RATE_REACH
    rows = resampler.straight(clock.after(-reach), symbols + 2 * reach, phases=2)
    pieces = (rows.shape[1] - 2 * reach) // _RATE_PIECE
    if pieces < 2:
        return clock
    sent = levels[reference[clock.index : clock.index + pieces * _RATE_PIECE]].reshape(pieces, -1)
    around = sliding_window_view(rows.T.ravel(), 4 * reach)[::2][: sent.size]
    profiles = np.einsum(
        "bk,bkd->bd", sent - sent.mean(axis=1, keepdims=True), around.reshape(*sent.shape, -1)
    )

    slopes = np.linspace(-2 * MAX_CLOCK_OFFSET, 2 * MAX_CLOCK_OFFSET, 401)
    cycles_per_symbol = fft.rfftfreq(4 * reach, 0.5)
    half_turn = np.exp(1j * np.pi * _RATE_PIECE * slopes[:, None] * cycles_per_symbol)
    stacked, turn = np.zeros_like(half_turn), half_turn**2  # over one piece
    for spectrum in fft.rfft(profiles)[::-1]:
        stacked = stacked * turn + spectrum
    best = int(np.argmax((np.abs(stacked) ** 2).sum(axis=1)))
    profile: Floats = match.sign * fft.irfft(stacked[best] * half_turn[best], 16 * 4 * reach)
    delay = float(np.argmax(profile)) / 32 - reach
    return Clock(clock.position + delay * clock.step, clock.step * (1 + slopes[best]), clock.index)
