"""The laser's RIN from modulated traffic. Densities are one-sided and intervals are 95 %.

Let r be the capture less the waveform that the known symbols explain. If white RIN multiplies the
optical power P ahead of a linear receiver h, then at any instant

    sum over lags j, a symbol apart, of E[r(t) r(t + jT)] = RIN * baud / 2 * H(0) * (h * P^2)(t)

plus a constant for the noise that does not depend on the light. With P = mean + s, the part that
follows the signal is RIN * baud * H(0) mean * (h * s)(t). The capture itself gives h * s, and the
extinction ratio gives H(0) mean, so no filter before or after the laser needs to be known.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from calibration.traffic_model import MARGIN, ForwardModel, add_filtered, flat_top
from dsp.arrays import Floats, Signal, Symbols
from dsp.errors import InputError

MIN_SYMBOLS = 10_000

_ELECTRON_C = 1.602176634e-19
_BLOCKS = 128
_T_95 = 1.979  # Student's t for that many blocks
_SEEN_SIGMAS = 3
_RARE_LEVEL = 2e-3
_LEAST_EXPLAINED = 0.1

# Lag windows: flat up to one of these, then tapered. The first on which the sums settle is used.
_FLAT_LAGS = (1, 2, 3, 4, 6, 8, 11, 15)
_SETTLED = 0.01
_REACH = 64
_LAGS = np.arange(-_REACH, _REACH + 1.0)
_RUN_SYMBOLS = 5

_INCLUDES_SHOT = (
    "RIN from traffic includes shot noise, which adds q/I (-154 dB/Hz at 0.4 mA); "
    "give the mean photocurrent to subtract it"
)
_UNSETTLED = (
    "the noise or the pulse has a long memory (a relaxation peak, strong echoes or a very narrow "
    "band), so RIN from traffic may be biased; calibrate from CW captures"
)
_ONE_PHASE = (
    "at one sample a symbol, noise near the baud rate folds in and RIN from traffic can read high "
    "by 0.5 dB or more, beyond its interval; capture at two samples a symbol"
)
_FALLS_WITH_POWER = (
    "noise falls as the level rises, so there is no RIN figure; the reference may be upside down "
    "(its lowest level must be the lowest optical power), or the receiver may be saturating"
)


@dataclass(frozen=True)
class TrafficRin:
    """RIN that is too low to see is None, and its interval has only an upper end.

    `thermal_a_rthz` is all the noise that does not depend on the light, the scope's included,
    referred to the photocurrent. It needs the photocurrent, and is bounded in the same way.
    """

    rin_db_hz: float | None = None
    interval_db_hz: tuple[float | None, float] | None = None
    thermal_a_rthz: float | None = None
    thermal_interval_a_rthz: tuple[float | None, float] | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Estimate:
    """A quantity as each block of the record gives it, and a standard error common to them all."""

    blocks: Floats
    common_error: float

    @property
    def value(self) -> float:
        return float(self.blocks.mean())

    @property
    def error(self) -> float:
        return math.hypot(self.blocks.std(ddof=1) / math.sqrt(len(self.blocks)), self.common_error)

    def bounds(self) -> tuple[float | None, float | None, float]:
        """The value and its limits, or only an upper limit if it does not stand out from zero."""
        value, reach = self.value, _T_95 * self.error
        if value > _SEEN_SIGMAS * self.error:
            return value, value - reach, value + reach
        return None, None, max(value, 0) + reach


def estimate_rin(
    aligned: Signal,
    sent: Symbols,
    levels: ArrayLike,
    beta: float,
    baud: float,
    photocurrent_a: float | None = None,
) -> TrafficRin:
    """Estimate RIN from an unequalised capture of known symbols.

    Row p of `aligned` is phase p / rows of each symbol in `sent`, at any gain, sign and offset.
    Optical power is proportional to `levels[sent] + beta`. Shot noise is subtracted if the mean
    photocurrent is given. Data that determines nothing gives only a warning.
    """
    levels = np.asarray(levels, np.float64)
    _check(aligned, sent, baud, photocurrent_a)
    if len(sent) < MIN_SYMBOLS:
        return TrafficRin(warnings=(f"RIN from traffic needs {MIN_SYMBOLS} symbols or more",))
    shares = np.bincount(sent, minlength=len(levels)) / len(sent)
    common = np.flatnonzero(shares > _RARE_LEVEL)
    scale = float(aligned[:, :: max(len(sent) // MIN_SYMBOLS, 1) | 1].std(dtype=np.float64))
    if len(common) < 2 or not 0 < scale < math.inf:
        return TrafficRin(warnings=("RIN from traffic needs a signal with two levels or more",))

    powers = np.where(shares > 0, levels + beta, 0)
    spread = math.sqrt(shares @ (powers - shares @ powers) ** 2)
    standard = (powers - shares @ powers) / spread
    symbols = standard.astype(np.float32)[sent]
    residual = (aligned - aligned.mean(axis=1, keepdims=True)).astype(np.float32, copy=False)
    residual *= np.float32(1 / scale)
    model = ForwardModel(residual, symbols)
    signal = model.waveform()
    residual = residual[:, MARGIN:-MARGIN]
    residual -= signal

    noise = _measure_noise(residual, signal, model.pulse)
    if noise.variance < _LEAST_EXPLAINED:
        return TrafficRin(warnings=("the symbols do not explain the capture, so there is no RIN",))
    outer = common[[0, -1]]
    light = _light(model, noise, standard[outer], powers[outer], float(shares @ standard**3))
    found = _densities(noise, light, baud, photocurrent_a)
    if len(aligned) == 1 and found.rin_db_hz is not None:
        return replace(found, warnings=(*found.warnings, _ONE_PHASE))
    return found


def _check(aligned: Signal, sent: Symbols, baud: float, photocurrent_a: float | None) -> None:
    if aligned.ndim != 2 or aligned.shape[1] != len(sent):
        raise InputError(f"samples of shape {aligned.shape} do not match {len(sent)} symbols")
    if not 0 < baud < math.inf:
        raise InputError(f"the baud rate must be above 0, not {baud:g}")
    if photocurrent_a is not None and not 0 < photocurrent_a < math.inf:
        raise InputError(f"the mean photocurrent must be above 0 A, not {photocurrent_a:g}")


@dataclass(frozen=True, eq=False)
class _Noise:
    """The residual's lag sum in each block: its `mean`, and its `slope` against the signal.

    `variance` and `skew` (third moment over second) are the signal's.
    """

    mean: Floats
    slope: Floats
    variance: float
    skew: float
    flat_lags: int
    settled: bool


def _measure_noise(residual: Signal, signal: Signal, pulse: Floats) -> _Noise:
    averaged = residual.mean(axis=0)
    flat_lags, settled = _choose_window(averaged, pulse)
    length = (len(averaged) - 2 * _REACH - 3) // _BLOCKS
    lag_sum = np.zeros(_BLOCKS * length, np.float32)
    add_filtered(lag_sum, averaged, np.pad(_lag_window(flat_lags), (0, 3)).astype(np.float32))

    means, slopes, moments = [], [], []
    for noise_row, signal_row in zip(residual, signal, strict=True):
        used = slice(_REACH, _REACH + len(lag_sum))
        products = (noise_row[used] * lag_sum).reshape(_BLOCKS, -1)
        blocks = signal_row[used].reshape(_BLOCKS, -1)
        means.append(products.mean(axis=1))
        products -= means[-1].mean()
        slopes.append(np.vecdot(products, blocks) / length)
        moments.append([np.vecdot(blocks, blocks).mean(), np.vecdot(blocks**2, blocks).mean()])
    variance, third = np.array(moments, np.float64).mean(axis=0) / length
    return _Noise(
        mean=np.mean(means, axis=0, dtype=np.float64),
        slope=np.mean(slopes, axis=0, dtype=np.float64) / variance,
        variance=float(variance),
        skew=float(third / variance),
        flat_lags=flat_lags,
        settled=settled,
    )


def _lag_window(flat: int) -> Floats:
    """A flat top with distant negative skirts. Its zero sum shuts out baseline wander."""
    top, skirts = flat_top(_LAGS, flat), np.abs(_LAGS) > _REACH / 2
    return np.asarray(top - skirts * top.sum() / skirts.sum())


def _choose_window(noise: Signal, pulse: Floats) -> tuple[int, bool]:
    """The shortest window that takes in the memory of both noise and pulse, if there is one."""
    head = noise[: 2**19]
    count = len(head) - _REACH
    covariance = np.array([head[:count] @ head[lag : lag + count] for lag in range(_REACH + 1)])
    windows = np.array([_lag_window(flat) for flat in _FLAT_LAGS])
    noise_sums = windows @ covariance[np.abs(_LAGS).astype(int)]
    pulse_sums = windows @ np.pad(np.correlate(pulse, pulse, "full"), _REACH + 1 - len(pulse))
    for at, flat in enumerate(_FLAT_LAGS[:-2]):
        longer = slice(at + 1, at + 3)
        chance = np.sqrt(2 * ((windows[longer] - windows[at]) ** 2).sum(axis=1) / count)
        noise_left = np.abs(noise_sums[longer] - noise_sums[at])
        pulse_left = np.abs(pulse_sums[longer] - pulse_sums[at])
        if (noise_left <= (_SETTLED + 3 * chance) * noise_sums[at]).all() and (
            pulse_left <= 2 * _SETTLED * pulse_sums[at]
        ).all():
            return flat, True
    return _FLAT_LAGS[-2], False


@dataclass(frozen=True)
class _Light:
    """The optical power at the modulator, in the capture's units, with standard errors.

    Its `variance` and `skew` lie between the received signal's and the symbols', according to how
    much of the filtering comes before the modulator.
    """

    mean: float
    mean_error: float
    variance: float
    variance_error: float
    skew: float
    skew_error: float


def _light(
    model: ForwardModel, noise: _Noise, symbols: Floats, powers: Floats, symbol_skew: float
) -> _Light:
    """`symbols` and `powers` are those of two outer levels, whose ratio fixes the mean."""
    # An extinction ratio is defined on runs of equal symbols: later echoes and droop do not count.
    runs, covariance = model.run_levels(symbols, max(_RUN_SYMBOLS, 2 * noise.flat_lags))
    to_mean = np.array([-powers[1], powers[0]]) / (powers[1] - powers[0])
    gain = float((runs[1] - runs[0]) / (symbols[1] - symbols[0]))
    variances, skews = (noise.variance, gain**2), (noise.skew, gain * symbol_skew)
    return _Light(
        mean=float(runs @ to_mean),
        mean_error=math.sqrt(abs(noise.mean.mean() * (to_mean @ covariance @ to_mean))),
        variance=sum(variances) / 2,
        variance_error=abs(variances[1] - variances[0]) / math.sqrt(12),
        skew=sum(skews) / 2,
        skew_error=abs(skews[1] - skews[0]) / math.sqrt(12),
    )


def _densities(
    noise: _Noise, light: _Light, baud: float, photocurrent_a: float | None
) -> TrafficRin:
    """Solve lag sum / (baud / 2) = thermal + shot * mean * P + RIN * P^2 for its coefficients."""
    shot = 2 * _ELECTRON_C / photocurrent_a if photocurrent_a else 0.0
    lever = 2 * light.mean + light.skew
    apparent = noise.slope / (baud / 2) / lever
    scale_error = math.hypot(
        math.hypot(2 * light.mean_error, light.skew_error) / lever, _SETTLED / 2
    )
    rin = _Estimate(apparent - shot * light.mean / lever, abs(apparent.mean()) * scale_error)
    if not 0 < rin.error < math.inf:
        return TrafficRin(warnings=("RIN from traffic needs a capture with noise in it",))
    if apparent.mean() < -(_SEEN_SIGMAS + 1) * rin.error:
        return TrafficRin(warnings=(_FALLS_WITH_POWER,))

    value, low, high = rin.bounds()
    warnings = [] if noise.settled else [_UNSETTLED]
    if value is None:
        warnings.append(f"RIN is too low to see in this traffic: below {_db(high):.1f} dB/Hz")
    elif photocurrent_a is None:
        warnings.append(_INCLUDES_SHOT)
    thermal = _thermal(noise, light, rin, shot, baud, photocurrent_a) if photocurrent_a else None
    return TrafficRin(
        rin_db_hz=value and _db(value),
        interval_db_hz=(low and _db(low), _db(high)),
        thermal_a_rthz=thermal and thermal[0],
        thermal_interval_a_rthz=thermal and thermal[1:],
        warnings=tuple(warnings),
    )


def _thermal(
    noise: _Noise, light: _Light, rin: _Estimate, shot: float, baud: float, photocurrent_a: float
) -> tuple[float | None, float | None, float]:
    """What is left of the mean density after RIN and shot noise, as a current."""
    total = noise.mean / (baud / 2) / light.mean**2
    mean_square = 1 + light.variance / light.mean**2
    common_error = math.hypot(
        rin.common_error * mean_square,
        rin.value * light.variance_error / light.mean**2,
        total.mean() * _SETTLED / 2,
    )
    value, low, high = _Estimate(total - rin.blocks * mean_square - shot, common_error).bounds()
    return (
        value and photocurrent_a * math.sqrt(value),
        low and photocurrent_a * math.sqrt(low),
        photocurrent_a * math.sqrt(high),
    )


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)
