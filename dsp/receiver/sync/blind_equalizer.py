"""Opening the eye with no symbols to train on.

Mixing neighbouring symbols makes a signal more Gaussian. Of all filters with unit output power,
the one sought therefore gives the output of least entropy. Unlike a constant-modulus criterion,
this also holds for shaped formats whose kurtosis is that of noise.
"""

import numpy as np

from dsp.arrays import Floats, Signal
from dsp.jit.lanes import LANES
from dsp.receiver.sync.kernels import FIRST_LAG
from dsp.receiver.sync.timing_error import covariance, tap_inputs

_BINS, _REACH = 512, 6.0
_WIDTH = 2 * _REACH / _BINS
_SMOOTHING = (0.2, 0.1, 0.05, 0.03)
_STEPS = 8
_KURTOSIS_STEPS = 30
_FINALISTS = 3
_DELAYS = 8
_NOISE_FLOOR = 1e-3


def open_eye(rows: Signal) -> Signal:
    """The best filter's output, of unit variance, on the `INNER` columns but for a delay."""
    inputs = tap_inputs(rows)
    inputs = inputs - inputs.mean(axis=0)
    powers, axes = np.linalg.eigh(covariance(inputs))
    white = inputs @ (axes / np.sqrt(powers)).astype(np.float32)

    # Starts: the signal at each delay as it is, and with its spectrum flattened.
    flatten = 1 / np.sqrt(powers + _NOISE_FLOOR * powers.max())
    spikes = [_spike(len(rows), delay) @ axes * np.sqrt(powers) for delay in _delays(len(rows))]
    starts = [*spikes, *(spike * flatten for spike in spikes)]
    starts += [_flattest(white, start) for start in starts[:: max(len(spikes) // 2, 1)]]
    starts.sort(key=lambda start: _entropy(_output(white, start), _SMOOTHING[-2]))
    outputs = [_output(white, _sharpest(white, start)) for start in starts[:_FINALISTS]]
    return min(outputs, key=lambda output: _entropy(output, _SMOOTHING[-1]))


def _delays(phases: int) -> Floats:
    return np.arange(_DELAYS) / _DELAYS - 0.5 if phases > 1 else np.zeros(1)


def _spike(phases: int, delay: float) -> Floats:
    """The taps that only interpolate."""
    times = np.arange(phases)[:, None] / phases + np.arange(LANES) + FIRST_LAG - delay
    return np.ravel(np.sinc(times * phases) * np.cos(np.pi * times / (LANES + 2)) ** 2)


def _output(white: Signal, weights: Floats) -> Signal:
    output: Signal = white @ weights.astype(np.float32)
    return output / max(output.std(), np.float32(1e-20))


def _flattest(white: Signal, weights: Floats) -> Floats:
    """The super-exponential iteration of Shalvi and Weinstein, which copes with a closed eye."""
    for _ in range(_KURTOSIS_STEPS):
        output = _output(white, weights)
        weights = np.asarray((output * (3 - output * output)) @ white, np.float64)
    return weights


def _sharpest(white: Signal, weights: Floats) -> Floats:
    """Newton steps down the entropy, seen through ever less smoothing."""
    for smoothing in _SMOOTHING:
        output = _output(white, weights)
        for _ in range(_STEPS):
            score = np.gradient(np.log(_density(output, smoothing) + 1e-4), _WIDTH)
            bins = _bins(output)
            slope = np.gradient(score, _WIDTH)[bins].mean()
            moved = (score[bins] - slope * output).astype(np.float32) @ white
            better = _output(white, moved)
            if _entropy(better, smoothing) > _entropy(output, smoothing) - 1e-5:
                break
            weights, output = moved.astype(np.float64), better
    return weights


def _bins(output: Signal) -> np.ndarray:
    return np.clip((output + _REACH) / _WIDTH, 0, _BINS - 1).astype(np.intp)


def _density(output: Signal, smoothing: float) -> Floats:
    bell = np.exp(-0.5 * (np.arange(-40, 41) * _WIDTH / smoothing) ** 2)
    counts = np.bincount(_bins(output), minlength=_BINS)
    return np.asarray(np.convolve(counts, bell / bell.sum(), "same") / len(output), np.float64)


def _entropy(output: Signal, smoothing: float) -> float:
    density = _density(output, smoothing)
    return -float(density @ np.log(density + 1e-300))
