"""Late copies of the signal in the noise: electrical echoes, and multipath interference.

A copy of the optical field, of power ratio r, adds c(t) sqrt(P(t) P(t - delay)) to the power, where
c is 2 sqrt(r) times the cosine of a phase that wanders with the laser's. So baseline, gain and the
copy's amplitude all wander together. An electrical echo keeps its amplitude.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from calibration.modulated.bispectrum import Mask, hann
from calibration.modulated.residual import Residual
from calibration.modulated.volterra import MARGIN
from dsp.arrays import Floats, Signal

_SYMBOLS = 1 << 17
_MOST_COPIES = 4
_SEEN_SIGMAS = 6.5  # among a million delays
_SAME_SYMBOLS = 0.15
_BASELINE, _BEAT, _GAIN = 32, 256, 1024  # symbols over which each is averaged
_WANDERS = 0.15  # of the copy's mean amplitude
_TAIL_SEGMENT, _TAIL_BINS = 1024, np.arange(3, 14)


@dataclass(frozen=True)
class Multipath:
    """`delay` is in symbols, give or take the pattern's period. `ratio` is the copies' power over
    the signal's.

    The beat's spectrum has a tail of `tail` / f^2, in the signal's unit squared with f in bauds.
    `removed` is the variance that was taken out of the noise.
    """

    delay: int
    ratio: float
    tail: float
    removed: float


def remove_copies(residual: Residual) -> tuple[Residual, Multipath | None]:
    """The residual less its copies of the signal, and less a gain that drifts."""
    noise, signal, good = residual.noise.copy(), residual.signal, residual.good.copy()
    head = slice(0, _SYMBOLS)
    baseline = _baseline(noise[head])
    gain = _follow(noise, signal, _GAIN)[head, 0]
    search = _Search(residual.symbols[MARGIN:-MARGIN][head])
    wanders = [each - each.mean() for each in (baseline, gain)]
    beats: list[tuple[int, float]] = []
    for _ in range(_MOST_COPIES):
        delay = search.strongest((noise[head, 0] - baseline) * good[head], wanders)
        if delay is None:
            break
        good[slice(0, delay) if delay > 0 else slice(delay, None)] = False
        if ratio := _remove_copy(noise, signal, good, delay, wanders):
            beats.append((delay, ratio))
    cleaned = replace(residual, noise=noise, good=good)
    if not beats:
        return cleaned, None
    removed = float((residual.noise[good] - noise[good]).var())
    ratio = sum(ratio for _, ratio in beats)
    return cleaned, Multipath(beats[0][0], ratio, _tail(residual.noise), removed)


class _Search:
    """Correlates noise with the symbols at every delay at which they differ from themselves."""

    def __init__(self, symbols: Signal) -> None:
        count = len(symbols)
        self._size = fft.next_fast_len(count + count // 2, real=True)
        self._delays = np.arange(-(count // 2), count // 2)
        self._spectrum = fft.rfft(symbols, self._size).conj()
        self._overlap = (count - np.abs(self._delays)).astype(np.float32)
        alike = np.abs(self._correlation(symbols)) > _SAME_SYMBOLS * self._overlap
        self._open = np.ones(len(self._delays), np.bool_)
        self._close(np.flatnonzero(alike), MARGIN - 10)

    def strongest(self, noise: Signal, wanders: list[Signal]) -> int | None:
        """The delay of a copy whose amplitude is steady, or follows one of `wanders`."""
        sigmas = np.zeros(len(self._delays), np.float32)
        for weighted in (noise, *(noise * each for each in wanders)):
            spread = np.sqrt(self._overlap * (weighted.var() or 1))
            np.maximum(sigmas, np.abs(self._correlation(weighted)) / spread, out=sigmas)
        best = int(np.argmax(sigmas * self._open))
        if not self._open[best] or sigmas[best] < _SEEN_SIGMAS:
            return None
        self._close(np.array([best]), 1)
        return int(self._delays[best])

    def _correlation(self, series: Signal) -> Signal:
        product = fft.rfft(series, self._size) * self._spectrum
        return np.asarray(fft.irfft(product, self._size)[self._delays])

    def _close(self, places: np.ndarray, reach: int) -> None:
        for shift in range(-reach, reach + 1):
            self._open[(places + shift).clip(0, len(self._open) - 1)] = False


def _remove_copy(
    noise: Signal, signal: Signal, good: Mask, delay: int, wanders: list[Signal]
) -> float:
    """Takes it out of `noise`. Returns its power ratio if it is light, and zero for an echo."""
    phases, head = signal.shape[1], slice(0, _SYMBOLS)
    shifts = range((delay - 1) * phases, (delay + 1) * phases + 1)
    copies = [np.roll(signal, shift) for shift in shifts]
    baseline = _baseline(noise)
    fast = noise - baseline[:, None]
    steady, _ = _project(fast, copies, good)
    noise -= steady
    fast -= steady

    # Against the signal too: noise on the laser moves the baseline and the gain, with no copy.
    weights, sigmas = max(
        (_wandering(fast[head], each, signal, copies, good[head]) for each in wanders),
        key=lambda found: found[1],
    )
    if sigmas < _SEEN_SIGMAS:
        return 0.0
    copy = np.asarray(np.tensordot(weights, copies, 1), np.float32)
    copy *= signal.std() / copy.std()
    copy[~good] = 0
    beat = _block_means(fast * copy, _BEAT) / signal.var()
    kept = _block_means(good[:, None], _BEAT) == 1
    both = kept[1:] & kept[:-1]
    wander = float(np.mean((beat[1:] * beat[:-1])[both])) if both.any() else 0.0
    if wander < _WANDERS**2 * steady.var() / signal.var():
        return 0.0

    products = [signal, copy, signal * copy, signal**2, copy**2]
    noise -= _project(fast, [baseline[:, None] * each for each in products], good)[0]
    for each in (signal, copy):  # with chirp, a part of the beat is in quadrature to the baseline
        _follow(noise, each, _BEAT)
    return 2 * wander


def _wandering(
    noise: Signal, wander: Signal, signal: Signal, copies: list[Signal], good: Mask
) -> tuple[Floats, float]:
    """The weights of `copies` that `wander` scales, and how many sigmas they stand out."""
    terms = [wander[:, None] * each[: len(wander)] for each in (signal, *copies)]
    alone, _ = _project(noise, terms[:1], good)
    fitted, weights = _project(noise, terms, good)
    return weights[1:], math.sqrt(good.sum() * (fitted - alone)[good].var() / noise[good].var())


def _project(target: Signal, terms: list[Signal], good: Mask) -> tuple[Signal, Floats]:
    """The sum of `terms` nearest to `target` over the first good symbols, and its weights."""
    used = np.flatnonzero(good)[:_SYMBOLS]
    rows = np.array([each.take(used, axis=0).ravel() for each in (*terms, target)])
    moments = (rows @ rows.T).astype(np.float64)
    weights = np.linalg.pinv(moments[:-1, :-1], 1e-5) @ moments[:-1, -1]
    fitted = np.zeros_like(target)
    for weight, term in zip(weights.tolist(), terms, strict=True):
        fitted += weight * term
    return fitted, weights


def _follow(noise: Signal, waveform: Signal, symbols: int) -> Signal:
    """Takes a slowly changing multiple of `waveform` out of `noise`, and returns the multiple."""
    whole, length = len(noise) // symbols * symbols, symbols * noise.shape[1]
    sums = np.vecdot(*(each[:whole].reshape(-1, length) for each in (noise, waveform)))
    gain = _smoothed(sums / (length * waveform[:_SYMBOLS].var()), length, noise.size)
    noise -= gain.reshape(noise.shape) * waveform
    return gain.reshape(noise.shape)


def _baseline(noise: Signal) -> Signal:
    return _smoothed(_block_means(noise, _BASELINE), _BASELINE, len(noise))


def _block_means(values: Signal | Mask, symbols: int) -> Signal:
    whole = len(values) // symbols
    return np.asarray(values[: whole * symbols].reshape(whole, -1).mean(axis=1), np.float32)


def _smoothed(means: Signal, length: int, count: int) -> Signal:
    """`count` values on straight lines through the means of blocks of `length`."""
    knots = np.pad(means, (1, 2), "edge")
    lines = np.outer(np.diff(knots), np.arange(length, dtype=np.float32) / length)
    lines += knots[:-1, None]
    return np.asarray(lines.ravel()[length // 2 :][:count])


def _tail(noise: Signal) -> float:
    window = hann(_TAIL_SEGMENT)
    whole = len(noise) // _TAIL_SEGMENT * _TAIL_SEGMENT
    spectra = fft.rfft(noise[:whole].mean(axis=1).reshape(-1, _TAIL_SEGMENT) * window)
    density = 2 * np.mean(np.abs(spectra[:, _TAIL_BINS]) ** 2, axis=0) / (window @ window)
    tail, _ = np.polyfit((_TAIL_SEGMENT / _TAIL_BINS) ** 2, density, 1, w=1 / density)
    return max(float(tail), 0.0)
