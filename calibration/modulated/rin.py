"""The laser's RIN from a modulated capture. Densities are one-sided and intervals are 95 %.

Let r be the capture less the waveform that the known symbols explain. If white RIN multiplies the
optical power P ahead of a linear receiver h, then at any instant

    sum over lags j, a symbol apart, of E[r(t) r(t + jT)] = RIN * baud / 2 * H(0) * (h * P^2)(t)

plus a constant for the noise that does not depend on the light. With P = mean + s, the part that
follows the signal is RIN * baud * H(0) mean * (h * s)(t). The capture itself gives h * s, and the
extinction ratio gives H(0) mean, so no filter before or after the laser needs to be known. The
part that follows s^2 is a second, rougher measure of RIN, which tests that the noise is RIN at all.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from calibration.modulated.estimate import SEEN_SIGMAS, T_95, Estimate, RinEstimate, judge, nothing
from calibration.modulated.lag_sum import SETTLED, LagSum, choose_window, measure_lag_sum
from calibration.modulated.volterra import MARGIN, ForwardModel
from dsp.arrays import Floats, Signal, Symbols
from dsp.errors import InputError
from dsp.theory.link import ELECTRON_CHARGE_C

__all__ = ["RinEstimate", "estimate_rin"]

MIN_SYMBOLS = 10_000

_RARE_LEVEL = 2e-3
_LEAST_EXPLAINED = 0.1
_RUN_SYMBOLS = 5
_SHORT_WINDOW = 3
_NOT_WHITE = (
    "the noise that follows the light is not white (a relaxation peak, strong echoes or a very "
    "narrow band), so traffic gives no one figure for RIN; `hil calibrate` measures its spectrum"
)
_ONE_PHASE = (
    "at one sample a symbol, noise near the baud rate folds in and RIN from traffic can read high "
    "by 0.5 dB or more, beyond its interval; capture at two samples a symbol"
)
_FALLS_WITH_POWER = (
    "noise falls as the level rises, so there is no RIN figure; the reference may be upside down "
    "(its lowest level must be the lowest optical power), or the receiver may be saturating"
)


def estimate_rin(
    aligned: Signal,
    sent: Symbols,
    levels: ArrayLike,
    beta: float,
    baud: float,
    photocurrent_a: float | None = None,
    *,
    shot_noise: bool = True,
) -> RinEstimate:
    """Estimate RIN from an unequalised capture of known symbols.

    Row p of `aligned` is phase p / rows of each symbol in `sent`, at any gain, sign and offset.
    Optical power is proportional to `levels[sent] + beta`. Shot noise is subtracted if the mean
    photocurrent is given; `shot_noise=False` is for a simulated link that has none. Data that
    determines nothing gives only a warning.
    """
    levels = np.asarray(levels, np.float64)
    _check(aligned, sent, baud, photocurrent_a)
    if len(sent) < MIN_SYMBOLS:
        return nothing(f"RIN from traffic needs {MIN_SYMBOLS} symbols or more")
    shares = np.bincount(sent, minlength=len(levels)) / len(sent)
    common = np.flatnonzero(shares > _RARE_LEVEL)
    scale = float(aligned[:, :: max(len(sent) // MIN_SYMBOLS, 1) | 1].std(dtype=np.float64))
    if len(common) < 2 or not 0 < scale < math.inf:
        return nothing("RIN from traffic needs a signal with two levels or more")

    powers = np.where(shares > 0, levels + beta, 0)
    spread = math.sqrt(shares @ (powers - shares @ powers) ** 2)
    standard = (powers - shares @ powers) / spread
    residual = (aligned - aligned.mean(axis=1, keepdims=True)).astype(np.float32, copy=False)
    residual *= np.float32(1 / scale)
    model = ForwardModel(residual, standard.astype(np.float32)[sent])
    signal, squares = model.waveform(), model.filtered_squares()
    residual = residual[:, MARGIN:-MARGIN]
    residual -= signal

    flat, settled = choose_window(residual, model.pulse)
    noise = measure_lag_sum(residual, signal, squares, flat)
    if noise.variance < _LEAST_EXPLAINED:
        return nothing("the symbols do not explain the capture, so there is no RIN")
    if not settled:
        # Added noise of any colour is harmless: only the part that follows the signal matters.
        wider = measure_lag_sum(residual, signal, squares, _SHORT_WINDOW)
        change = Estimate(wider.slope - noise.slope, 2 * SETTLED * noise.slope.mean())
        if abs(change.value) > T_95 * change.error:
            return nothing(_NOT_WHITE)
    outer = common[[0, -1]]
    light = _light(model, noise, flat, standard[outer], powers[outer], float(shares @ standard**3))
    shot = photocurrent_a and 2 * ELECTRON_CHARGE_C / photocurrent_a if shot_noise else 0.0
    found = _densities(noise, light, baud, photocurrent_a, shot, many_levels=len(common) > 2)
    if not settled:
        found = replace(found, thermal_a_rthz=None, thermal_interval_a_rthz=None)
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


@dataclass(frozen=True)
class _Light:
    """The optical power at the modulator, in the capture's units, with standard errors.

    Its `variance` and `skew` lie between the received signal's and the symbols', according to how
    much of the filtering comes before the modulator. The link's curve is s + `bend` s^2.
    """

    mean: float
    mean_error: float
    variance: float
    variance_error: float
    skew: float
    skew_error: float
    bend: float


def _light(
    model: ForwardModel, noise: LagSum, flat: int, symbols: Floats, powers: Floats, skew: float
) -> _Light:
    """`symbols` and `powers` are those of two outer levels, whose ratio fixes the mean."""
    # An extinction ratio is defined on runs of equal symbols: later echoes and droop do not count.
    runs, covariance = model.run_levels(symbols, max(_RUN_SYMBOLS, 2 * flat))
    to_mean = np.array([-powers[1], powers[0]]) / (powers[1] - powers[0])
    gain = float((runs[1] - runs[0]) / (symbols[1] - symbols[0]))
    variances, skews = (noise.variance, gain**2), (noise.skew, gain * skew)
    return _Light(
        mean=float(runs @ to_mean),
        mean_error=math.sqrt(abs(noise.mean.mean() * (to_mean @ covariance @ to_mean))),
        variance=sum(variances) / 2,
        variance_error=abs(variances[1] - variances[0]) / math.sqrt(12),
        skew=sum(skews) / 2,
        skew_error=abs(skews[1] - skews[0]) / math.sqrt(12),
        bend=model.bend,
    )


def _densities(
    noise: LagSum,
    light: _Light,
    baud: float,
    photocurrent_a: float | None,
    known_shot: float | None,
    many_levels: bool,
) -> RinEstimate:
    """Solve lag sum / (baud / 2) = thermal + shot * mean * P + RIN * P^2 for its coefficients."""
    shot = known_shot or 0.0
    lever = 2 * light.mean + light.skew
    apparent = noise.slope / (baud / 2) / lever
    scale_error = math.hypot(2 * light.mean_error / lever, light.skew_error / lever, SETTLED / 2)
    rin = Estimate(
        apparent - shot * light.mean / lever,
        abs(apparent.mean()) * scale_error,
        # If the bend is in the receiver, its gain tilts all the noise as RIN would.
        doubt=abs(4 * light.bend * float(noise.mean.mean()) / (baud / 2) / lever),
    )
    if not 0 < rin.error < math.inf:
        return nothing("RIN from traffic needs a capture with noise in it")
    if apparent.mean() < -(SEEN_SIGMAS + 1) * rin.error:
        return nothing(_FALLS_WITH_POWER)

    curvature = Estimate(noise.curvature / (baud / 2)) if many_levels else None
    thermal = _thermal(noise, light, rin, shot, baud, photocurrent_a) if photocurrent_a else None
    return judge(rin, curvature, thermal or RinEstimate(), is_shot_known=known_shot is not None)


def _thermal(
    noise: LagSum, light: _Light, rin: Estimate, shot: float, baud: float, photocurrent_a: float
) -> RinEstimate:
    """What is left of the mean density after RIN and shot noise, as a current."""
    total = noise.mean / (baud / 2) / light.mean**2
    mean_square = 1 + light.variance / light.mean**2
    common_error = math.hypot(
        rin.common_error * mean_square,
        rin.value * light.variance_error / light.mean**2,
        total.mean() * SETTLED / 2,
    )
    left = Estimate(total - rin.blocks * mean_square - shot, common_error, rin.doubt * mean_square)
    value, low, high = left.bounds()
    interval = low and photocurrent_a * math.sqrt(low), photocurrent_a * math.sqrt(high)
    return RinEstimate(
        thermal_a_rthz=value and photocurrent_a * math.sqrt(value), thermal_interval_a_rthz=interval
    )
