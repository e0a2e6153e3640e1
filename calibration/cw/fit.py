"""RIN and thermal noise in physical units, from dark captures and CW captures at known powers."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from calibration.cw import draws
from calibration.cw.bands import choose_bands
from calibration.cw.gain import (
    Scale,
    complete_from_shot,
    gain_from_dc,
    gain_from_square_waves,
    shot_scale,
)
from calibration.cw.inputs import (
    MeterScatter,
    NoiseCapture,
    SquareWave,
    Stated,
    pairing,
    receiver_weights,
    separates_scope_noise,
)
from calibration.cw.spectrum import Spectrum
from calibration.cw.spurs import find_spurs
from calibration.cw.terms import Terms, separate_terms
from calibration.results import Interval, NoiseFit, PowerSeries, RinSpectrum, Spur
from dsp.arrays import Floats
from dsp.errors import InputError, MeasurementError

MIN_POWERS = 3
MIN_SPAN_DB = 3.0
MAX_CAPTURES = 64
_LEAST_RESPONSE = 0.1
_NOTABLE_SCATTER = 0.015
_NOTABLE_FALL = 0.05


def check_powers(powers_w: Sequence[float], darks: int = 1) -> None:
    """Refuse a set of captures that cannot tell a linear term from a quadratic one."""
    if not 1 <= darks <= MAX_CAPTURES:
        raise InputError(f"give 1 to {MAX_CAPTURES} dark captures, taken with the light blocked")
    if not powers_w:
        raise InputError("give CW captures, each with its power at the photodiode")
    if not all(1e-12 <= power <= 1 for power in powers_w):
        raise InputError("a CW power is outside -90 to 30 dBm; give the powers in dBm")
    if len(powers_w) > MAX_CAPTURES:
        raise InputError(f"a calibration takes at most {MAX_CAPTURES} powers; 8 are enough")
    span_db = 10 * math.log10(max(powers_w) / min(powers_w))
    distinct = len(set(powers_w))
    if distinct < MIN_POWERS or span_db < MIN_SPAN_DB - 0.1:
        raise InputError(
            f"the power range is too narrow to separate shot noise from RIN ({distinct} distinct "
            f"powers over {span_db:.1f} dB); take at least {MIN_POWERS} over {MIN_SPAN_DB:g} dB, "
            "and better 8 over 15 dB"
        )


def fit_noise(
    darks: Sequence[NoiseCapture],
    lit: Sequence[NoiseCapture],
    stated: Stated,
    *,
    probes: Sequence[SquareWave] = (),
    floor: Spectrum | None = None,
    meter: MeterScatter | None = None,
) -> NoiseFit:
    """Fit the one-sided density `(K/R)^2 |H(f)|^2 (thermal^2 + 2qI + RIN(f) I^2)`, with I = R P.

    All spectra share one frequency grid. `floor` is the scope's noise with the receiver off.
    """
    check_powers([exposure.power_w for exposure in lit], len(darks))
    rng = np.random.default_rng(0)
    unlit = [dark.spectrum for dark in darks] + ([floor] if floor else [])
    spurs, spurious = find_spurs(unlit, [exposure.spectrum for exposure in lit])
    if spurious.mean() > 0.5:
        raise MeasurementError(
            "the captures are mostly spectral lines, not noise; switch the modulation off"
        )
    dark = receiver_weights(darks) @ np.array([each.spectrum.density for each in darks])
    receiver = _checked_receiver(dark - floor.density if floor else dark, darks)
    excess = _brightest_excess(darks, lit)

    def terms_over(band_hz: tuple[float, float] | None) -> Terms:
        bands = choose_bands(receiver, excess, darks[0].spectrum.bin_hz, spurious, band_hz)
        return separate_terms(darks, lit, floor, bands, meter, rng)

    terms = terms_over(stated.band_hz)
    if terms.floor_shown:
        receiver = _checked_receiver(receiver - terms.thermal[0] @ terms.bands.top, darks)
        terms = terms_over(stated.band_hz)
    if stated.band_hz is None and terms.response.corner_hz:  # dark noise overstated the passband
        terms = terms_over((0.0, terms.bands.edges_hz[1:][terms.response.drawn[0] > 0.5].max()))
    if terms.response.drawn[0, terms.bands.figure > 0].min() < _LEAST_RESPONSE:
        raise InputError("the receiver is 10 dB down within RIN's band; choose a lower band")

    if stated.gain_v_w is not None:
        gain: Scale | None = Scale.stated(stated.gain_v_w)
    elif probes:
        gain = gain_from_square_waves(probes, terms, meter, rng)
    else:
        gain = gain_from_dc(darks, lit, rng)
    responsivity = Scale.stated(stated.responsivity_a_w) if stated.responsivity_a_w else None
    gain, responsivity = complete_from_shot(gain, responsivity, terms)
    if gain is None:
        raise InputError(
            "the receiver's gain is unknown: the captures keep no DC level, and their shot noise "
            + ("is too faint to give it" if responsivity else "needs the responsivity to give it")
            + "; state the gain in V/W (responsivity times transimpedance)"
        )
    fit = _in_physical_units(terms, gain, responsivity)
    return dataclasses.replace(
        fit,
        power_series=_power_series(terms, lit),
        rin_spectrum=_rin_spectrum(terms, gain, spurs),
        warnings=tuple(_warnings(fit, terms, bool(floor) or separates_scope_noise(darks))),
    )


def _checked_receiver(density: Floats, darks: Sequence[NoiseCapture]) -> Floats:
    """`density` is what is left of the dark noise without the scope's."""
    quietest = min(np.median(dark.spectrum.density[:64]) for dark in darks)
    if not np.median(density[:64]) > 0.1 * quietest:
        raise MeasurementError(
            "the dark capture is almost all the scope's own noise; check that the receiver is "
            "powered and connected, choose a smaller scope range, or add an amplifier"
        )
    return density


def _brightest_excess(darks: Sequence[NoiseCapture], lit: Sequence[NoiseCapture]) -> Floats:
    index = int(np.argmax([exposure.power_w for exposure in lit]))
    dark = pairing(darks, lit)[index] @ np.array([dark.spectrum.density for dark in darks])
    return np.asarray(lit[index].spectrum.density - dark)


def _in_physical_units(terms: Terms, gain: Scale, responsivity: Scale | None) -> NoiseFit:
    bands = terms.bands
    rin_db_hz, rin_interval = draws.decibels(terms.at_input(terms.rin) / gain.drawn**2)
    nep = np.sqrt(np.maximum(terms.thermal @ bands.reference, 0)) / gain.drawn
    thermal = shot_ratio = None
    if responsivity is not None:
        thermal = nep * responsivity.drawn
        if "shot" not in (gain.source, responsivity.source):
            shot_ratio = shot_scale(terms) * responsivity.drawn / gain.drawn**2
    bandwidth = terms.response.drawn @ np.diff(bands.edges_hz) + bands.edges_hz[0]

    def down_to_floor(drawn: Floats | None) -> Interval | None:
        if drawn is None:
            return None
        low, high = draws.limits(drawn)
        return low * math.sqrt(1 - terms.floor_share), high

    return NoiseFit(
        rin_db_hz=rin_db_hz,
        rin_db_hz_interval=rin_interval,
        thermal_a_rthz=draws.value(thermal),
        thermal_a_rthz_interval=down_to_floor(thermal),
        nep_w_rthz=draws.value(nep),
        nep_w_rthz_interval=down_to_floor(nep),
        shot_ratio=draws.value(shot_ratio),
        shot_ratio_interval=draws.interval(shot_ratio),
        gain_v_w=draws.value(gain.drawn),
        gain_v_w_interval=None if gain.source == "stated" else draws.interval(gain.drawn),
        gain_source=gain.source,
        responsivity_a_w=draws.value(responsivity.drawn) if responsivity else None,
        responsivity_a_w_interval=(
            draws.interval(responsivity.drawn)
            if responsivity and responsivity.source != "stated"
            else None
        ),
        responsivity_source=responsivity.source if responsivity else None,
        noise_bandwidth_hz=draws.value(bandwidth),
        noise_bandwidth_hz_interval=draws.interval(bandwidth),
        band_hz=bands.span_hz(bands.figure),
    )


def _power_series(terms: Terms, lit: Sequence[NoiseCapture]) -> PowerSeries:
    low, high = terms.bands.span_hz(terms.bands.figure)
    thermal, shot, rin = (
        float(term[0] @ terms.bands.figure) * (high - low)
        for term in (terms.thermal, terms.shot, terms.rin)
    )
    points = sorted(zip((each.power_w for each in lit), terms.excess * (high - low), strict=True))
    return PowerSeries(
        power_w=(0.0, *(power for power, _ in points)),
        variance_v2=(thermal, *(thermal + float(excess) for _, excess in points)),
        thermal_v2=thermal,
        shot_v2_w=shot,
        rin_v2_w2=rin,
    )


def _rin_spectrum(terms: Terms, gain: Scale, spurs: tuple[Spur, ...]) -> RinSpectrum:
    edges, response = terms.bands.edges_hz, terms.response.drawn
    shown = np.flatnonzero(np.logical_and.accumulate(response[0] > _LEAST_RESPONSE))
    points = [draws.decibels(terms.rin[:, b] / response[:, b] / gain.drawn**2) for b in shown]

    def rounded(values: Iterator[float | None]) -> tuple[float | None, ...]:
        return tuple(None if value is None else round(value, 2) for value in values)

    return RinSpectrum(
        frequency_hz=tuple(((edges[shown] + edges[shown + 1]) / 2).round().tolist()),
        rin_db_hz=rounded(value for value, _ in points),
        low_db_hz=rounded(low for _, (low, _) in points),
        high_db_hz=rounded(high for _, (_, high) in points),
        response_db=tuple((10 * np.log10(response[0, shown])).round(2).tolist()),
        spurs=spurs,
    )


def _warnings(fit: NoiseFit, terms: Terms, scope_removed: bool) -> Iterator[str]:
    if fit.rin_db_hz is None:
        yield "RIN is too low to see: more power or longer captures lower its upper bound."
    if fit.thermal_a_rthz is None:
        yield "Thermal noise in A/sqrt(Hz) needs the photodiode's responsivity: state it."
    if terms.floor_share:
        yield (
            f"{terms.floor_share:.0%} of the dark noise goes on at frequencies where the light's "
            "has stopped. If that is the scope's own, thermal noise is at the bottom of its "
            "interval, and RIN and noise bandwidth are off: add an amplifier, or a receiver-off "
            "capture."
        )
    elif not scope_removed:
        yield (
            "Thermal noise may include the scope's own: add a capture with the receiver off, or a "
            "dark capture at another range."
        )
    if corner_hz := terms.response.corner_hz:
        yield (
            f"Thermal noise is not white: its power has doubled by {corner_hz / 1e9:.3g} GHz. Its "
            "figure is for low frequencies, and RIN allows for the rise; a lower band narrows "
            "RIN's interval."
        )
    elif terms.response.doubted or _rin_falls(terms):
        yield (
            "Noise from the light falls with frequency faster than the dark noise does. Unless "
            "the laser's RIN falls so, thermal noise rises and RIN reads low: choose a lower band."
        )
    if terms.leak:
        yield (
            f"The dark capture may have light in it: it has {terms.leak:.0%} more noise than the "
            "CW captures extrapolate to."
        )
    if terms.scatter > _NOTABLE_SCATTER:
        yield (
            f"The points stray from the fit as if the powers were wrong by {terms.scatter:.1%} "
            "or more: look for drift, or a receiver that compresses."
        )
    rin = terms.at_input(terms.rin)
    if rin[0] < -4 * draws.standard_error(rin):
        yield "Noise grows more slowly than power: the receiver compresses, which hides RIN."
    low, high = fit.shot_ratio_interval or (None, None)
    if fit.shot_ratio is None or low is None or high is None:
        return
    if abs(fit.shot_ratio - 1) > max(high - low, 0.1):
        yield (
            "No shot noise was seen. The simulator's paper profile has none; on a real bench, "
            "look for light in the dark capture."
            if abs(fit.shot_ratio) < high - low
            else f"The shot term is {fit.shot_ratio:.2f} times 2qI: check the responsivity and "
            "gain. An avalanche photodiode, an optical amplifier, or thermal noise that is not "
            "white does this too."
        )


def _rin_falls(terms: Terms) -> bool:
    low, mean = terms.rin @ terms.bands.reference, terms.at_input(terms.rin)
    drop = low - mean
    return bool(drop[0] > max(4 * draws.standard_error(drop), _NOTABLE_FALL * abs(low[0])))
