"""Thermal, shot and RIN terms as the scope sees them, band by band."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.cw import draws
from calibration.cw.bands import Bands, Density
from calibration.cw.inputs import (
    MeterScatter,
    NoiseCapture,
    Stated,
    dc_levels,
    pairing,
    receiver_weights,
    separates_scope_noise,
)
from calibration.cw.power_fit import PowerFit, compressed_gain, fit_power_terms, mean_gain, solver
from calibration.cw.response import Response, Witnesses, estimate_response, with_stated
from calibration.cw.spectrum import Spectrum
from dsp.arrays import Counts, Floats
from dsp.errors import MeasurementError

_CERTAIN = 1e-4
_LIKELY = 1e-2
_ALARM_SIZE = 0.02
_HOPELESS_SCATTER = 0.08
_DC_ACCURACY = 0.002


@dataclass(frozen=True, eq=False)
class Terms:
    """Without compression, the density in V^2/Hz is `thermal + shot |H|^2 P + rin P^2`.

    Each has a row for each draw, and `thermal` and `rin` a column for each band. `compression`
    indexes the ways to compress, by powers as shares of `most_w`. `excess` is what each lit capture
    added to its dark one. `scatter` is the least relative error in the powers that explains the
    residuals, and `leak` the share of the dark noise that seems to be light.
    """

    bands: Bands
    response: Response
    shot: Floats
    rin: Floats
    compression: Counts
    most_w: float
    excess: Floats
    scatter: float
    leak: float

    @property
    def thermal(self) -> Floats:
        return self.response.thermal

    def rin_over(self, weights: Floats) -> Floats:
        """The mean of `rin` over a band, with the receiver's roll-off undone."""
        inside = weights > 0
        return (self.rin[:, inside] / self.response.power[:, inside]) @ weights[inside]

    def gain_between(self, low_w: float, high_w: float) -> Floats:
        """The receiver's gain for a swing between two powers, over its gain for faint light."""
        return mean_gain(low_w / self.most_w, high_w / self.most_w)[self.compression]

    def take(self, rows: Counts) -> "Terms":
        return dataclasses.replace(
            self,
            response=self.response.take(rows),
            shot=self.shot[rows],
            rin=self.rin[rows],
            compression=self.compression[rows],
        )


def separate_terms(
    darks: Sequence[NoiseCapture],
    lit: Sequence[NoiseCapture],
    floor: Spectrum | None,
    bands: Bands,
    stated: Stated,
    meter: MeterScatter | None,
    rng: np.random.Generator,
) -> Terms:
    """Subtract the dark captures, and fit what is left. The shot term is free, not assumed.

    The whole passband gives the linear term and the compression, the spectra's shapes give the
    response, and what then remains in each band is RIN.
    """
    dark, bright = (bands.noise([each.spectrum for each in group]) for group in (darks, lit))
    pairs, unlit = pairing(darks, lit), receiver_weights(darks)
    thermal = Density(unlit @ dark.mean, np.sqrt(unlit**2 @ dark.error**2))
    chance_of_floor = 0.1 if separates_scope_noise(darks) else 0.3
    if floor is not None:
        off, chance_of_floor = bands.noise([floor]), 0.02
        thermal = Density(thermal.mean - off.mean[0], np.hypot(thermal.error, off.error[0]))
    most_w = max(each.power_w for each in lit)
    power = np.array([each.power_w for each in lit]) / most_w
    excess = bright.mean - pairs @ dark.mean

    # A tall peak of RIN would drown the other bands in its own scatter.
    brightest = bright.mean[power.argmax()]
    weights = bands.passband * (brightest < 3 * np.median(brightest[bands.passband > 0]))
    weights /= weights.sum()
    covariance = np.diag(bright.error**2 @ weights**2)
    covariance += (pairs * (dark.error**2 @ weights**2)) @ pairs.T
    weakest, strongest = power.argmin(), power.argmax()
    growth = (excess[strongest] - excess[weakest]) @ weights
    falls = growth < -5 * np.sqrt(covariance.diagonal()[[weakest, strongest]].sum())
    by_dc = _dc_evidence(power, dc_levels(darks, lit))

    def fitted(*exponents: int) -> PowerFit:
        level = float(thermal.mean @ weights)
        fit = fit_power_terms(
            power, excess @ weights, covariance, level, meter, by_dc, rng, exponents
        )
        _check_fit(fit, falls)
        return fit

    darker = excess[weakest] @ weights < -5 * np.sqrt(covariance[weakest, weakest])
    leak = _check_dark(fitted(0, 1, 2), float((pairs @ dark.mean @ weights).min()), darker)
    fit = fitted(1, 2)

    expand = compressed_gain(power)[fit.compression] ** -2
    typical = np.median(expand, axis=0)
    linear_excess = typical[:, None] * (excess + thermal.mean) - thermal.mean

    def combined(row: Floats) -> Density:
        variance = (row * typical) ** 2 @ bright.error**2 + (row @ pairs) ** 2 @ dark.error**2
        return Density(row @ linear_excess, np.sqrt(variance))

    to_linear, to_quadratic = solver(power[:, None] ** [1, 2], covariance)
    (to_light,) = solver(power[:, None] ** 2, covariance * np.outer(typical, typical))
    linear, light = combined(to_linear), combined(to_light)
    systematic = draws.standard_error(fit.coefficients[:, 0]) ** 2 - linear.error**2 @ weights**2
    leakage = np.sqrt(max(systematic, 0) / (light.mean**2 @ weights)) + 1e-4
    shared = (to_light @ pairs * unlit) @ dark.error**2 / thermal.error
    seen = Witnesses(thermal, linear, light, leakage, shared)
    response, by_linear = estimate_response(bands, seen, stated.receiver, chance_of_floor, rng)
    if stated.response:
        response = with_stated(stated.response, bands, response, by_linear)

    shot = fit.coefficients[:, 0] / (response.power @ weights)
    slopes = np.outer(power, linear.mean) + 2 * np.outer(power**2, to_quadratic @ linear_excess)
    rin = (to_light * expand) @ (excess + thermal.mean) - to_light.sum() * thermal.mean
    rin -= (to_light * fit.power_errors * expand / typical) @ slopes
    rin -= (to_light @ power) * shot[:, None] * response.power
    rin += light.error * draws.errors(rng, light.error.shape)
    # Dividing by a response that scatters, in the data and again in the draws, would read high.
    rin /= 1 + 2 * thermal.error**2 / (thermal.mean**2 + thermal.error**2)
    return Terms(
        bands,
        response,
        shot / most_w,
        rin / most_w**2,
        fit.compression,
        most_w,
        linear_excess,
        fit.scatter,
        leak,
    )


def _dc_evidence(power: Floats, volts: Floats | None) -> Floats:
    """For each way to compress, how well it explains the DC levels, if the receiver keeps them."""
    if volts is None:
        return np.zeros(1)
    expected = np.column_stack([each * mean_gain(0, each) for each in power])
    scale = expected @ volts / np.sum(expected**2, axis=1)
    misfit = np.mean((volts / scale[:, None] - expected) ** 2, axis=1)
    return np.asarray(-(len(power) - 1) / 2 * np.log(misfit + _DC_ACCURACY**2))


def _check_dark(fit: PowerFit, dark: float, darker: bool) -> float:
    """The lit captures, extrapolated to no light, must meet the dark one.

    Returns the share of the dark noise that seems to be light, if that is likely but not certain.
    """
    gap = draws.value(fit.coefficients[:, 0])
    chance = min(fit.chance_positive, 1 - fit.chance_positive)
    if abs(gap) < _ALARM_SIZE * dark:
        chance = 1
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


def _check_fit(fit: PowerFit, falls: bool) -> None:
    if falls or fit.scatter > _HOPELESS_SCATTER:
        raise MeasurementError(
            "the noise does not follow thermal + shot + RIN against power: check that each "
            "power belongs to its capture, that all share one scope range or have their own dark "
            "capture, that the light is unmodulated, and that the receiver is not saturated"
        )
