"""Thermal, shot and RIN terms as the scope sees them, band by band."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from calibration.cw import draws
from calibration.cw.bands import Bands
from calibration.cw.inputs import MeterScatter, NoiseCapture, pairing, receiver_weights
from calibration.cw.power_fit import PowerFit, fit_power_terms
from calibration.cw.response import Response, estimate_response
from calibration.cw.spectrum import Spectrum
from dsp.arrays import Floats
from dsp.errors import MeasurementError

_CERTAIN = 1e-4
_LIKELY = 1e-2
_ALARM_SIZE = 0.02
_HOPELESS_SCATTER = 0.08
_MOST_PASSED = 0.2


@dataclass(frozen=True, eq=False)
class Terms:
    """The density in V^2/Hz is `thermal + shot * P + rin * P**2`, each a row a draw.

    `excess` is what each lit capture added to its dark one, in the figure's band. `scatter` is the
    least relative error in the powers that explains the residuals, and `leak` the share of the dark
    noise that seems to be light.
    """

    bands: Bands
    thermal: Floats
    shot: Floats
    rin: Floats
    response: Response
    excess: Floats
    scatter: float
    leak: float

    def at_input(self, term: Floats) -> Floats:
        """The mean of a term over the figure's band, with the receiver's roll-off undone."""
        inside = self.bands.figure > 0
        return (term[:, inside] / self.response.drawn[:, inside]) @ self.bands.figure[inside]

    @property
    def floor_share(self) -> float:
        """The share of `thermal` that may be the scope's, as it goes on where the light's stops.

        None does if shot noise goes on too: then it is the laser's RIN that stops.
        """
        bands, dark, passed = self.bands, self.thermal[0], self.shot @ self.bands.top
        outlasts = bands.light_stops and not bands.dark_stops
        if not outlasts or passed[0] > 3 * draws.standard_error(passed):
            return 0.0
        return float(np.clip(dark @ bands.top / (dark @ bands.reference), 0, 1))

    @property
    def floor_shown(self) -> bool:
        """Shot noise, which is white, stops there too: so the dark noise is the scope's."""
        lost = self.shot @ (_MOST_PASSED * self.bands.figure - self.bands.top)
        return self.floor_share > 0 and bool(lost[0] > 2 * draws.standard_error(lost))


def separate_terms(
    darks: Sequence[NoiseCapture],
    lit: Sequence[NoiseCapture],
    floor: Spectrum | None,
    bands: Bands,
    meter: MeterScatter | None,
    rng: np.random.Generator,
) -> Terms:
    """Subtract the dark captures, and fit what is left. The shot term is free, not assumed."""
    dark, dark_error = bands.noise([exposure.spectrum for exposure in darks])
    bright, bright_error = bands.noise([exposure.spectrum for exposure in lit])
    pairs = pairing(darks, lit)
    most_w = max(exposure.power_w for exposure in lit)
    power = np.array([exposure.power_w for exposure in lit]) / most_w

    weights = bands.figure
    excess = (bright - pairs @ dark) @ weights
    covariance = np.diag(bright_error**2 @ weights**2)
    covariance += (pairs * (dark_error**2 @ weights**2)) @ pairs.T
    leak = _check_dark(power, excess, covariance, meter, float((pairs @ dark @ weights).min()))
    fit = fit_power_terms(power, excess, covariance, meter)
    _check_fit(fit)

    dark = dark + dark_error * draws.errors(rng, dark.shape)
    bright = bright + bright_error * draws.errors(rng, bright.shape)
    power_errors = fit.power_errors(rng, draws.DRAWS)
    power_errors[0] = 0
    linear, quadratic = fit.solver @ (bright[0] - pairs @ dark[0])
    sensitivity = np.outer(power, linear) + 2 * np.outer(power**2, quadratic)
    coefficients = fit.solver @ (bright - pairs @ dark + power_errors[..., None] * sensitivity)
    thermal = receiver_weights(darks) @ dark
    if floor is not None:
        (level,), (error,) = bands.noise([floor])
        thermal -= level + error * draws.errors(rng, level.shape)
    # Where no light gets through, neither does the receiver's noise: the rest is the scope's.
    if bands.light_stops and bands.dark_stops:
        thermal -= (thermal @ bands.top)[:, None]
    shot, rin = coefficients[:, 0] / most_w, coefficients[:, 1] / most_w**2
    response = estimate_response(bands, thermal, shot)
    return Terms(bands, thermal, shot, rin, response, excess, fit.scatter_quantile(0.05), leak)


def _check_dark(
    power: Floats, excess: Floats, covariance: Floats, meter: MeterScatter | None, dark: float
) -> float:
    """The lit captures, extrapolated to no light, must meet the dark one.

    Returns the share of the dark noise that seems to be light, if that is likely but not certain.
    """
    weakest = power.argmin()
    darker = excess[weakest] < -5 * np.sqrt(covariance[weakest, weakest])
    fit = fit_power_terms(power, excess, covariance, meter, exponents=(0, 1, 2))
    _check_fit(fit)
    row = fit.solver[0]
    gap = float(row @ excess)
    errors = np.sqrt(row @ covariance @ row + fit.scatters**2 * (row**2 @ fit.sensitivity**2))
    chance = fit.belief @ special.ndtr(-abs(gap) / errors) if abs(gap) > _ALARM_SIZE * dark else 1
    if darker or (gap < 0 and chance < _CERTAIN):
        raise MeasurementError(
            "the dark capture has light in it, or a larger scope range: it holds noise that the "
            "CW captures lack; block the light, keep the range, and capture it again"
        )
    if chance < _CERTAIN:
        raise MeasurementError(
            "the dark capture is quieter than the CW captures extrapolate to: check that it has "
            "their scope range, that the receiver was powered, and that the laser's own setting "
            "stayed fixed while an attenuator set the power"
        )
    return -gap / dark if gap < 0 and chance < _LIKELY else 0.0


def _check_fit(fit: PowerFit) -> None:
    if fit.scatter_quantile(0.05) > _HOPELESS_SCATTER:
        raise MeasurementError(
            "the noise does not follow thermal + shot + RIN against power: check that each "
            "power belongs to its capture, that all share one scope range or have their own dark "
            "capture, that the light is unmodulated, and that the receiver is not saturated"
        )
