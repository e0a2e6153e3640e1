"""The noiseless waveform that known symbols give: a short Volterra series at each sampling phase.

Nothing is equalised, so what is left over is the link's noise as it reached the ADC. Products of
neighbouring symbols describe a modulator's curve behind short pulses. Pulses with long tails need
products of the linear waveform too, which a first fit supplies at two phases.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.modulated.bispectrum import SEGMENT, Complexes, Mask
from dsp.arrays import Floats, Signal
from dsp.jit import kernel

MARGIN = 40
"""The model says nothing about this many symbols at each end."""

_CHUNK = 2048
_LINEAR_CHUNKS, _FULL_CHUNKS = 8, 16
_OUTPUT_CHUNK = 2**15
_RUN_SYMBOLS, _PULSE_SYMBOLS = 5, 8
# Gaussian noise never comes near this many times the step from its median energy to its quartile.
_STRETCH, _DISTURBED_SPREADS = 16, 30
# Where a pattern cannot tell a product from a single symbol, the single symbol is preferred.
_LINEAR_RIDGE, _PRODUCT_RIDGE = 1e-6, 1e-4


@dataclass(frozen=True)
class _Term:
    """A product of (input, lead) `factors`, at each of `taps` further leads, in symbols.

    Input 0 is the symbols, and 1 and 2 are the linear waveform half a symbol apart.
    """

    factors: tuple[tuple[int, int], ...]
    taps: range

    def series(self, inputs: Signal, start: int, stop: int) -> Signal:
        """Every value that the taps meet for outputs `start` to `stop`."""
        first, last = start + self.taps[0], stop + self.taps[-1]
        parts = [inputs[row, first + lead : last + lead] for row, lead in self.factors]
        return math.prod(parts[1:], start=parts[0])


def _symbol_product(*leads: int) -> _Term:
    middle = leads[-1] // 2
    return _Term(tuple((0, lead) for lead in leads), range(-3 - middle, 5 - middle))


def _waveform_product(*half_leads: int) -> _Term:
    middle = half_leads[-1] // 2
    return _Term(tuple((1 + n % 2, n // 2) for n in half_leads), range(-1 - middle, 3 - middle))


_PULSE = _Term(((0, 0),), range(-31, 33))
_SYMBOL_LEADS = ((0, 0), (0, 1), (0, 2), (0, 0, 0), (0, 0, 1), (0, 1, 1), (0, 1, 2))
_WAVEFORM_LEADS = ((0, 0), (0, 1), (0, 2), (0, 0, 0), (0, 0, 1), (0, 1, 1))
_TERMS = (
    _PULSE,
    *(_symbol_product(*leads) for leads in _SYMBOL_LEADS),
    *(_waveform_product(*(n + odd for n in leads)) for leads in _WAVEFORM_LEADS for odd in (0, 1)),
)


@dataclass(frozen=True, eq=False)
class _Fit:
    """Least-squares `weights`, a row for each phase, on regressors less their `means`.

    `covariance` is that of a row of weights, for noise of unit variance.
    """

    weights: Floats
    means: Floats
    covariance: Floats


class ForwardModel:
    """Fitted on blocks spread over the record. Both inputs should have a scale near one.

    Its waveforms leave out `MARGIN` symbols at each end, and have a column for each phase. `good`
    marks the symbols of them that are in no dropout or burst; only those are fitted.
    """

    def __init__(self, aligned: Signal, symbols: Signal) -> None:
        self._inputs = np.zeros((3, len(symbols)), np.float32)
        self._inputs[0] = symbols
        good = np.ones(len(symbols), np.bool_)
        self._fit_linear(aligned, good)
        good[MARGIN:-MARGIN] = _undisturbed((aligned[0] - self._inputs[1])[MARGIN:-MARGIN])
        if not good.all():
            self._fit_linear(aligned, good)
        self._fit = _fit(aligned, self._inputs, _TERMS, _FULL_CHUNKS, good)
        self.good = good[MARGIN:-MARGIN]

    def _fit_linear(self, aligned: Signal, good: Mask) -> None:
        self._pulses = _fit(aligned, self._inputs, [_PULSE], _LINEAR_CHUNKS, good).weights
        self._linear = self._pulses[[0, len(aligned) // 2]]
        self._inputs[1:] = 0
        _evaluate(self._inputs, [_PULSE], self._linear, self._inputs[1:, MARGIN:-MARGIN])

    @property
    def pulse(self) -> Floats:
        """The linear response, averaged over the phases."""
        return np.asarray(self._linear.mean(axis=0))

    def response(self) -> Complexes:
        """The linear response in bins of the bispectrum, without the echoes and droop in it."""
        pulse = self._pulses[:, ::-1].T.ravel()
        lags = (np.arange(len(pulse)) - np.argmax(np.abs(pulse))) / len(self._pulses)
        return np.fft.rfft(pulse * flat_top(lags, _PULSE_SYMBOLS), SEGMENT * len(self._pulses))

    def waveform(self) -> Signal:
        """The model's output."""
        return _output(self._inputs, _TERMS, self._fit.weights)

    def filtered(self, symbols: Signal, exponent: int = 1) -> Signal:
        """Any values to a power, behind the pulse, so that a run gives that power of its output."""
        weights = self._pulses * self.pulse.sum() ** (exponent - 1)
        return _output(symbols[None], [_Term(((0, 0),) * exponent, _PULSE.taps)], weights)

    def run_levels(self, symbols: Floats) -> tuple[Floats, Floats]:
        """The output, less its mean, amid a run of each of `symbols`, and its covariance.

        An extinction ratio is defined on runs of equal symbols: later echoes, droop and a
        wandering baseline do not count. The covariance is for noise of unit variance.
        """
        lags = np.arange(len(self.pulse), dtype=np.float64) - np.argmax(np.abs(self.pulse))
        run = flat_top(lags, _RUN_SYMBOLS)
        gains = np.array([1, *(self._linear @ run)])
        products = [
            np.repeat(math.prod(gains[row] * symbols for row, _ in term.factors), len(term.taps))
            for term in _TERMS[1:]
        ]
        regressors = np.hstack(
            [np.outer(symbols, run), *(each.reshape(len(symbols), -1) for each in products)]
        )
        regressors[:, len(run) :] -= self._fit.means[len(run) :]
        weights = self._fit.weights.mean(axis=0)
        taps = weights[: len(run)]
        sides = [taps[far] for far in (lags < -_RUN_SYMBOLS, lags > _RUN_SYMBOLS) if far.any()]
        taps -= np.mean([np.median(side) for side in sides])
        levels = regressors @ weights
        return levels, regressors @ self._fit.covariance @ regressors.T


def flat_top(lags: Floats, flat: int) -> Floats:
    """One up to `flat`, falling to zero at twice that and two."""
    along = np.clip((np.abs(lags) - flat) / (flat + 2), 0, 1)
    return np.asarray((1 + np.cos(np.pi * along)) / 2)


def _fit(aligned: Signal, inputs: Signal, terms: Sequence[_Term], chunks: int, good: Mask) -> _Fit:
    usable = inputs.shape[1] - 4 * MARGIN
    chunks = min(chunks, usable // _CHUNK)
    size = sum(len(term.taps) for term in terms)
    rows = np.ones((size + len(aligned) + 1, _CHUNK), np.float32)
    moments = np.zeros((len(rows), len(rows)))
    for start in 2 * MARGIN + np.linspace(0, usable - _CHUNK, chunks).astype(int):
        row = 0
        for term in terms:
            _shifted_copies(
                rows[row : row + len(term.taps)], term.series(inputs, start, start + _CHUNK)
            )
            row += len(term.taps)
        rows[size:-1] = aligned[:, start : start + _CHUNK]
        kept = good[start : start + _CHUNK]
        used = rows if kept.all() else rows[:, kept]
        moments += used @ used.T
    count = max(moments[-1, -1], 1)
    moments /= count
    means = moments[-1]
    central = moments - np.outer(means, means)
    gram = central[:size, :size]
    ridge = np.where(np.arange(size) < len(_PULSE.taps), _LINEAR_RIDGE, _PRODUCT_RIDGE)
    inverse = np.linalg.inv(gram + np.diag(ridge))
    return _Fit(
        weights=central[size:-1, :size] @ inverse,
        means=means[:size],
        covariance=inverse @ gram @ inverse / count,
    )


def _undisturbed(left: Signal) -> Mask:
    """False around each stretch in which far more is `left` by the model than is usual."""
    whole = len(left) // _STRETCH * _STRETCH
    stretches = left[:whole].reshape(-1, _STRETCH) - np.median(left[::_STRETCH])
    energy = np.vecdot(stretches, stretches)
    usual, high = np.quantile(energy, [0.5, 0.75])
    disturbed = energy > usual + _DISTURBED_SPREADS * (high - usual)
    near = np.convolve(disturbed, np.ones(5), "same") > 0
    return np.pad(np.repeat(~near, _STRETCH), (0, len(left) - whole), "edge")


def _output(inputs: Signal, terms: Sequence[_Term], weights: Floats) -> Signal:
    out = np.zeros((len(weights), inputs.shape[1] - 2 * MARGIN), np.float32)
    _evaluate(inputs, terms, weights, out)
    return np.stack(list(out), axis=1)


def _evaluate(inputs: Signal, terms: Sequence[_Term], weights: Floats, out: Signal) -> None:
    ends = np.cumsum([len(term.taps) for term in terms])[:-1]
    split = [np.ascontiguousarray(part, np.float32) for part in np.split(weights, ends, axis=1)]
    for start in range(0, out.shape[1], _OUTPUT_CHUNK):
        stop = min(start + _OUTPUT_CHUNK, out.shape[1])
        for term, rows in zip(terms, split, strict=True):
            series = term.series(inputs, MARGIN + start, MARGIN + stop)
            for phase, taps in enumerate(rows):
                _add_filtered(out[phase, start:stop], series, taps)


@kernel
def _shifted_copies(rows: Signal, series: Signal) -> None:
    for shift in range(len(rows)):
        row, shifted = rows[shift], series[shift:]
        for k in range(len(row)):
            row[k] = shifted[k]


@kernel
def _add_filtered(out: Signal, series: Signal, taps: Signal) -> None:
    """out[k] += sum of taps[j] * series[k + j], for a multiple of four taps."""
    for start in range(0, len(out), 2048):
        block = out[start : start + 2048]
        for j in range(0, len(taps), 4):
            a, b, c, d = taps[j], taps[j + 1], taps[j + 2], taps[j + 3]
            x = series[start + j :]
            for k in range(len(block)):
                block[k] += a * x[k] + b * x[k + 1] + c * x[k + 2] + d * x[k + 3]
