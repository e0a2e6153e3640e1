"""What to know before trusting a CW calibration's figures."""

from collections.abc import Iterator

from calibration.cw import draws
from calibration.cw.figures import beats_as_rin, doubt_db, passed_bands
from calibration.cw.terms import Terms
from calibration.results import NoiseFit

_NOTABLE_DOUBT_DB = 0.4
_NOTABLE_SPREAD_OF_RISE = 0.25
_NOTABLE_SCATTER = 0.015
_NOTABLE_COMPRESSION_DB = 0.05


def warnings(fit: NoiseFit, terms: Terms, scope_removed: bool) -> Iterator[str]:
    if beats_as_rin(fit.receiver, fit.shot_ratio_interval):
        yield (
            "RIN has only an upper bound: the optical amplifier's noise was not seen to "
            "be linear in power, and at a fixed OSNR it grows as RIN does. Attenuate ahead of the "
            "amplifier and state the responsivity, or calibrate without it."
        )
    elif fit.rin_db_hz is None:
        yield "RIN is too low to see: more power or longer captures lower its upper bound."
    if fit.thermal_a_rthz is None:
        yield "Thermal noise in A/sqrt(Hz) needs the photodiode's responsivity: state it."
    if not fit.receiver and "shot" in (fit.gain_source, fit.responsivity_source):
        what = "gain" if fit.gain_source == "shot" else "responsivity"
        yield (
            f"The {what} comes from shot noise, as if from a PIN photodiode. An APD or an optical "
            "amplifier would make what rests on it read low, so those intervals have no top: "
            f"state --receiver pin, or the {what}."
        )
    if not scope_removed:
        yield (
            "Thermal noise may include the scope's own: add a capture with the receiver off, or a "
            "dark capture at another range."
        )
    yield from _response_warnings(fit, terms)
    if terms.leak:
        yield (
            f"The dark capture may have light in it: it has {terms.leak:.0%} more noise than the "
            "CW captures extrapolate to."
        )
    if terms.scatter > _NOTABLE_SCATTER:
        yield (
            f"The points stray from the fit as if the powers were wrong by {terms.scatter:.1%} "
            "or more: look for drift."
        )
    if ((fit.compression_db_interval or (None,))[0] or 0) > _NOTABLE_COMPRESSION_DB:
        yield (
            f"The receiver compresses by {fit.compression_db:.2f} dB at the highest power. The "
            "figures allow for it; more captures at lower powers narrow their intervals."
        )
    yield from _shot_warnings(fit)


def _response_warnings(fit: NoiseFit, terms: Terms) -> Iterator[str]:
    if terms.response.contradicted:
        yield (
            "The noise does not pass through the stated response, so the intervals span it and the "
            "one that the noise shows. It must include the cables and the scope, as 20 log10 |H|."
        )
    if fit.thermal_corner_hz:
        yield (
            "Thermal noise is not white: its power has doubled by "
            f"{fit.thermal_corner_hz / 1e9:.3g} GHz. Its figure is for low frequencies, and RIN "
            "allows for the rise."
        )
    bands = terms.bands
    band = bands.lowest(passed_bands(terms)) if bands.stated is None else bands.stated
    rise = draws.limits(terms.response.rise)
    if rise[1] - rise[0] > _NOTABLE_SPREAD_OF_RISE and doubt_db(terms, band) > _NOTABLE_DOUBT_DB:
        top_hz = bands.span_hz(band)[1]
        narrowed = fit.band_hz and fit.band_hz[1] < top_hz
        yield (
            "The captures leave open how far thermal noise rises with frequency and how far RIN "
            "falls, so "
            + (
                f"RIN's band stops short of {top_hz / 1e9:.3g} GHz"
                if narrowed
                else "RIN's interval is wider"
            )
            + ": give the receiver's --response, or choose a --band."
        )


def _shot_warnings(fit: NoiseFit) -> Iterator[str]:
    low, high = fit.shot_ratio_interval or (None, None)
    if fit.shot_ratio is None or low is None or high is None:
        return
    ratio, width = fit.shot_ratio, high - low
    if abs(ratio - 1) <= max(width, 0.1):
        return
    if abs(ratio) < width:
        yield (
            "No shot noise was seen. The simulator's paper profile has none; on a real bench, "
            "look for light in the dark capture."
        )
    elif ratio > 1 and fit.receiver in ("apd", "amplified"):
        yield (
            f"Noise that is linear in power is {ratio:.3g} times 2qI. It is no part of RIN, and "
            "predictions from this calibration count only 2qI."
        )
    else:
        yield (
            f"The shot term is {ratio:.2f} times 2qI: check the responsivity and gain. An "
            "avalanche photodiode or an optical amplifier raises it too, which is not read as RIN."
        )
