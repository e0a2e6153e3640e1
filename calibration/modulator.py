"""A Mach-Zehnder modulator's transfer curve, from optical power against a held drive voltage."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats

from calibration.results import ModulatorFit
from dsp.arrays import Floats
from dsp.errors import InputError, MeasurementError

MIN_POINTS = 9
_LEAST_SWING = 0.1
_WORST_MISFIT = 0.05
_WORST_V_PI_ERROR = 0.05
_WEIGHT_FLOOR = 0.01


def fit_modulator(drive_v: ArrayLike, power_w: ArrayLike) -> ModulatorFit:
    """Fit `P = null + (peak - null) (1 + sin(pi (v - bias) / v_pi)) / 2`.

    A meter errs in proportion to its reading, so the points near the null, which fix the
    extinction, weigh most. Of the equivalent biases, the one nearest the sweep's middle is given.

    >>> volts = np.linspace(-0.5, 0.5, 21)
    >>> fit = fit_modulator(volts, 1.01 + np.sin(np.pi * (volts - 0.05) / 0.7))
    >>> round(fit.v_pi_v, 3), round(fit.bias_v, 3), round(fit.extinction_db, 1)
    (0.7, 0.05, 23.0)
    """
    volts, watts = np.asarray(drive_v, dtype=float), np.asarray(power_w, dtype=float)
    if volts.shape != watts.shape or not np.isfinite([volts, watts]).all():
        raise InputError("a transfer curve needs one finite power for each voltage")
    if len(np.unique(volts)) < MIN_POINTS:
        raise InputError(f"a transfer curve needs at least {MIN_POINTS} different voltages")
    if not np.ptp(watts) > _LEAST_SWING * abs(watts.max()):
        raise MeasurementError(
            "the optical power does not follow the AWG's DC level; the modulator's curve needs a "
            "DC-coupled drive"
        )
    power = watts / watts.max()

    def residuals(parameters: Floats) -> Floats:
        return np.asarray((_curve(volts, parameters) - power) / np.hypot(power, _WEIGHT_FLOOR))

    solution = optimize.least_squares(residuals, _first_guess(volts, power), x_scale="jac")
    v_pi, bias, peak, depth = solution.x.tolist()
    v_pi_error, bias_error, _, depth_error = _half_widths(np.asarray(solution.jac), solution.fun)
    if np.std(_curve(volts, solution.x) - power) > _WORST_MISFIT * np.ptp(power):
        raise MeasurementError(
            "the optical power is not a sinusoid of the drive: the modulator is no Mach-Zehnder, "
            "or its bias moved; pause any bias controller"
        )
    if not v_pi_error < _WORST_V_PI_ERROR * v_pi:
        raise MeasurementError(
            "the drive covers too little of the modulator's curve to give V_pi; allow more drive"
        )
    bias -= 2 * v_pi * round((bias - volts.mean()) / (2 * v_pi))
    seen = depth > max(1.5 * depth_error, 1e-6)
    return ModulatorFit(
        v_pi_v=v_pi,
        v_pi_v_interval=(v_pi - v_pi_error, v_pi + v_pi_error),
        bias_v=bias,
        bias_v_interval=(bias - bias_error, bias + bias_error),
        extinction_db=_extinction_db(depth) if seen else None,
        extinction_db_interval=(
            _extinction_db(max(depth, 1e-6) + depth_error),
            _extinction_db(depth - depth_error) if seen else None,
        ),
        peak_power_w=peak * float(watts.max()),
        drive_v=tuple(volts.tolist()),
        power_w=tuple(watts.tolist()),
    )


def _curve(volts: Floats, parameters: Floats) -> Floats:
    v_pi, bias, peak, depth = parameters
    return np.asarray(
        peak * (depth + (1 - depth) * (1 + np.sin(np.pi * (volts - bias) / v_pi)) / 2)
    )


def _first_guess(volts: Floats, power: Floats) -> Floats:
    """For a given V_pi the fit is linear, so try every V_pi that the sweep could resolve."""
    best = (math.inf, np.zeros(4))
    for v_pi in np.geomspace(2 * np.diff(np.unique(volts)).max(), 10 * np.ptp(volts), 400):
        phase = np.pi * volts / v_pi
        design = np.column_stack([np.ones_like(phase), np.sin(phase), np.cos(phase)])
        mean, sine, cosine = coefficients = np.linalg.lstsq(design, power)[0]
        misfit = float(np.sum((design @ coefficients - power) ** 2))
        if misfit < best[0]:
            swing, bias = math.hypot(sine, cosine), -math.atan2(cosine, sine) * v_pi / np.pi
            best = misfit, np.array([v_pi, bias, mean + swing, (mean - swing) / (mean + swing)])
    return best[1]


def _half_widths(jacobian: Floats, residuals: Floats) -> list[float]:
    """Of 95 % intervals, from the residuals point by point: the weights need not be right."""
    solver = np.linalg.pinv(jacobian)
    leverage = np.einsum("ij,ji->i", jacobian, solver)
    variances = solver**2 @ (residuals / np.maximum(1 - leverage, 0.05)) ** 2
    factor = float(stats.t.ppf(0.975, len(residuals) - len(solver)))
    return [factor * math.sqrt(variance) for variance in variances]


def _extinction_db(depth: float) -> float:
    return -10 * math.log10(depth)
