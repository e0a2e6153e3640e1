"""RIN and thermal noise in physical units, from dark captures and CW captures at known powers."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from calibration.cw import draws
from calibration.cw.bands import choose_bands
from calibration.cw.figures import noise_fit
from calibration.cw.gain import (
    Scale,
    complete_from_shot,
    gain_from_dc,
    gain_from_square_waves,
    plausible_draws,
    shot_ratio,
)
from calibration.cw.inputs import (
    MeterScatter,
    NoiseCapture,
    SquareWave,
    Stated,
    receiver_weights,
    separates_scope_noise,
)
from calibration.cw.spectrum import Spectrum
from calibration.cw.spurs import find_spurs
from calibration.cw.terms import Terms, separate_terms
from calibration.cw.warnings import warnings
from calibration.results import NoiseFit
from dsp.arrays import Floats
from dsp.errors import InputError, MeasurementError

MIN_POWERS = 3
MIN_SPAN_DB = 3.0
MAX_CAPTURES = 64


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
    """Fit the one-sided density `(g K/R)^2 |H(f)|^2 (thermal(f)^2 + 2qI F + RIN(f) I^2)`.

    Here I = R P, g(P) is the compression and F the excess over a PIN photodiode's shot noise. All
    spectra share one frequency grid. `floor` is the scope's noise with the receiver off.
    """
    check_powers([each.power_w for each in lit], len(darks))
    rng = np.random.default_rng(0)
    if len(darks) == len(lit):
        order = np.argsort([each.power_w for each in lit], kind="stable")
        darks = [darks[at] for at in order]
    lit = sorted(lit, key=lambda each: each.power_w)
    captures = [*darks, *lit, *([NoiseCapture("floor", floor)] if floor else [])]
    spurs = find_spurs([each.spectrum for each in captures], [each.power_w for each in captures])
    if spurs.touched.mean() > 0.5:
        raise MeasurementError(
            "the captures are mostly spectral lines, not noise; switch the modulation off"
        )
    cleared = (
        dataclasses.replace(each, spectrum=spectrum)
        for each, spectrum in zip(captures, spurs.spectra, strict=True)
    )
    darks, lit = [next(cleared) for _ in darks], [next(cleared) for _ in lit]
    floor = next(cleared).spectrum if floor else None
    terms = _terms(darks, lit, floor, spurs.peaks, stated, meter, rng)

    gain, responsivity = _scales(darks, lit, probes, terms, stated, meter, rng)
    ratio = None
    if gain.source != "shot" and (responsivity is None or responsivity.source != "shot"):
        # The ratio checks what was stated, so it is taken before anything is assumed of it.
        ratio = shot_ratio(terms, gain.drawn, responsivity.drawn) if responsivity else None
        rows = plausible_draws(terms, gain, responsivity, stated.receiver, rng)
        terms, gain = terms.take(rows), gain.take(rows)
    fit = noise_fit(
        terms, [each.power_w for each in lit], gain, responsivity, ratio, stated, spurs.listed
    )
    scope_removed = bool(floor) or separates_scope_noise(darks)
    return dataclasses.replace(fit, warnings=tuple(warnings(fit, terms, scope_removed)))


def _terms(
    darks: Sequence[NoiseCapture],
    lit: Sequence[NoiseCapture],
    floor: Spectrum | None,
    spurious: NDArray[np.bool_],
    stated: Stated,
    meter: MeterScatter | None,
    rng: np.random.Generator,
) -> Terms:
    """In bands that suit the dark noise, and again if the response turns out much narrower."""
    grid = darks[0].spectrum
    quietest = min(np.median(dark.spectrum.density[:64]) for dark in darks)

    def separated(shape: Floats) -> Terms:
        bands = choose_bands(shape, grid.bin_hz, spurious, stated.band_hz)
        terms = separate_terms(darks, lit, floor, bands, stated, meter, rng)
        _check_receiver(draws.value(terms.thermal @ bands.reference), quietest)
        return terms

    dark = receiver_weights(darks) @ np.array([each.spectrum.density for each in darks])
    receiver = dark - floor.density if floor else dark
    _check_receiver(float(np.median(receiver[:64])), quietest)
    terms = separated(receiver)
    bands, response = terms.bands, terms.response.typical
    if bands.passband @ (response > 0.5) < 0.75:
        return separated(np.interp(grid.frequency_hz, bands.centres_hz, response))
    return terms


def _check_receiver(density: float, dark: float) -> None:
    """`density` is what is left of the `dark` noise without the scope's."""
    if not density > 0.1 * dark:
        raise MeasurementError(
            "the dark capture is almost all the scope's own noise; check that the receiver is "
            "powered and connected, choose a smaller scope range, or add an amplifier"
        )


def _scales(
    darks: Sequence[NoiseCapture],
    lit: Sequence[NoiseCapture],
    probes: Sequence[SquareWave],
    terms: Terms,
    stated: Stated,
    meter: MeterScatter | None,
    rng: np.random.Generator,
) -> tuple[Scale, Scale | None]:
    """The gain and the responsivity, each from the best source that there is."""
    if stated.gain_v_w is not None:
        gain: Scale | None = Scale.stated(stated.gain_v_w)
    elif probes:
        gain = gain_from_square_waves(probes, terms, meter, rng)
    else:
        gain = gain_from_dc(darks, lit, terms, rng)
    responsivity = Scale.stated(stated.responsivity_a_w) if stated.responsivity_a_w else None
    lack = "is too faint to give it" if responsivity else "needs the responsivity to give it"
    if stated.receiver in ("apd", "amplified"):
        lack = "gives it only for a PIN photodiode"
    else:
        gain, responsivity = complete_from_shot(gain, responsivity, terms)
    if gain is None:
        raise InputError(
            f"the receiver's gain is unknown: the captures keep no DC level, and their shot noise "
            f"{lack}; state the gain in V/W (responsivity times transimpedance)"
        )
    return gain, responsivity
