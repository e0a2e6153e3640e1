"""From the fitted terms to figures in physical units."""

from collections.abc import Iterable, Sequence

import numpy as np

from calibration.cw import draws
from calibration.cw.gain import Scale
from calibration.cw.inputs import Stated
from calibration.cw.power_fit import LEAST_LOSS_DB
from calibration.cw.terms import Terms
from calibration.results import Interval, NoiseFit, PowerSeries, ReceiverKind, RinSpectrum, Spur
from dsp.arrays import Floats
from dsp.errors import InputError

_LEAST_RESPONSE = 0.1
_MOST_DOUBT_DB = 1.0
_LEAST_AMPLIFIED_RATIO = 1.5
_LOSS_STEP = 0.035  # half the step between the depths of compression that are tried
_NOTABLE_RISE = 0.05


def noise_fit(
    terms: Terms,
    powers_w: Sequence[float],
    gain: Scale,
    responsivity: Scale | None,
    shot_ratio: Floats | None,
    stated: Stated,
    spurs: tuple[Spur, ...],
) -> NoiseFit:
    bands, response = terms.bands, terms.response
    band = _rin_band(terms)
    rin_db_hz, rin_interval = draws.decibels(terms.rin_over(band) / gain.drawn**2)
    nep = np.sqrt(np.maximum(terms.thermal @ bands.reference, 0)) / gain.drawn
    thermal = nep * responsivity.drawn if responsivity else None
    bandwidth = response.power @ np.diff(bands.edges_hz) + bands.edges_hz[0]
    compression_db = 20 * np.log10(1 / terms.gain_between(terms.most_w, terms.most_w))
    compression_db *= np.resize([1 - _LOSS_STEP, 1, 1 + _LOSS_STEP], draws.DRAWS)
    least_db, most_db = draws.limits(compression_db)
    corner_hz = None
    if draws.limits(response.rise)[0] > _NOTABLE_RISE:
        corner_hz = bands.span_hz(bands.passband)[1] / draws.value(response.rise) ** 0.5

    # What rests on shot noise holds for a PIN photodiode, and is a limit for any other receiver.
    gain_is_limit = gain.source == "shot" and not stated.receiver
    responsivity_is_limit = (
        bool(responsivity and responsivity.source == "shot") and not stated.receiver
    )
    is_bound = beats_as_rin(stated.receiver, _interval(shot_ratio))
    if is_bound:
        rin_db_hz, rin_interval = None, (None, rin_interval[1])
    if gain_is_limit and rin_db_hz is not None:
        rin_interval = rin_interval[0], None
    gain_interval = None if gain.source == "stated" else _interval(gain.drawn)
    if gain_interval and gain_is_limit:
        gain_interval = None, gain_interval[1]
    return NoiseFit(
        rin_db_hz=rin_db_hz,
        rin_db_hz_interval=rin_interval,
        thermal_a_rthz=_value(thermal),
        thermal_a_rthz_interval=_interval(thermal, gain_is_limit or responsivity_is_limit),
        nep_w_rthz=_value(nep),
        nep_w_rthz_interval=_interval(nep, gain_is_limit),
        shot_ratio=_value(shot_ratio),
        shot_ratio_interval=_interval(shot_ratio),
        gain_v_w=_value(gain.drawn),
        gain_v_w_interval=gain_interval,
        gain_source=gain.source,
        responsivity_a_w=_value(responsivity.drawn) if responsivity else None,
        responsivity_a_w_interval=(
            _interval(responsivity.drawn, responsivity_is_limit)
            if responsivity and responsivity.source != "stated"
            else None
        ),
        responsivity_source=responsivity.source if responsivity else None,
        noise_bandwidth_hz=_value(bandwidth),
        noise_bandwidth_hz_interval=_interval(bandwidth),
        band_hz=bands.span_hz(band),
        power_series=_power_series(terms, powers_w, band),
        rin_spectrum=_rin_spectrum(terms, gain, spurs, is_bound),
        compression_db=_value(compression_db),
        compression_db_interval=(least_db, max(most_db, LEAST_LOSS_DB)),
        thermal_corner_hz=corner_hz,
        response_source="stated" if stated.response and not response.contradicted else "noise",
        receiver=stated.receiver,
    )


def beats_as_rin(receiver: ReceiverKind | None, shot_ratio: Interval | None) -> bool:
    """An amplifier's noise that is not seen in the linear term may be in the quadratic one."""
    least = shot_ratio[0] if shot_ratio else None
    return receiver == "amplified" and (least is None or least < _LEAST_AMPLIFIED_RATIO)


def _value(quantity: Floats | None) -> float | None:
    return None if quantity is None else draws.value(quantity)


def _interval(quantity: Floats | None, open_above: bool = False) -> Interval | None:
    if quantity is None:
        return None
    low, high = draws.limits(quantity)
    return low, None if open_above else high


def passed_bands(terms: Terms) -> int:
    """How many bands the receiver passes within 3 dB. Ripple may take some of them lower."""
    response = terms.response.typical
    widths = np.diff(terms.bands.edges)
    usable = np.logical_and.accumulate(response > _LEAST_RESPONSE)
    return int(np.searchsorted(np.cumsum(widths), widths @ (usable & (response > 0.5)))) + 1


def doubt_db(terms: Terms, band: Floats) -> float:
    """The width that not knowing the response adds to the interval of flat RIN over a band."""
    inside = band > 0
    low, high = draws.limits(1 / np.maximum(terms.response.power[:, inside], 1e-6) @ band[inside])
    return float(10 * np.log10(high / low))


def _rin_band(terms: Terms) -> Floats:
    """As stated; or else the 3 dB band, less its top where the response is in doubt."""
    bands = terms.bands
    if bands.stated is not None:
        if terms.response.typical[bands.stated > 0].min() < _LEAST_RESPONSE:
            raise InputError("the receiver is 10 dB down within RIN's band; choose a lower band")
        return bands.stated
    count = passed_bands(terms)
    least = max(count // 4, 1)
    while count > least and doubt_db(terms, bands.lowest(count)) > _MOST_DOUBT_DB:
        count -= 1
    return bands.lowest(count)


def _power_series(terms: Terms, powers_w: Sequence[float], band: Floats) -> PowerSeries:
    low, high = terms.bands.span_hz(band)
    over_band = band * (high - low)
    thermal = draws.value(terms.thermal @ over_band)
    return PowerSeries(
        power_w=(0.0, *powers_w),
        variance_v2=(thermal, *(thermal + terms.excess @ over_band).tolist()),
        thermal_v2=thermal,
        shot_v2_w=draws.value(terms.shot * (terms.response.power @ over_band)),
        rin_v2_w2=draws.value(terms.rin @ over_band),
    )


def _rin_spectrum(
    terms: Terms, gain: Scale, spurs: tuple[Spur, ...], is_bound: bool
) -> RinSpectrum:
    response, typical = terms.response.power, terms.response.typical
    shown = np.flatnonzero(np.logical_and.accumulate(typical > _LEAST_RESPONSE))
    points = [draws.decibels(terms.rin[:, b] / response[:, b] / gain.drawn**2) for b in shown]
    if is_bound:
        points = [(None, (None, high)) for _, (_, high) in points]

    def rounded(values: Iterable[float | None]) -> tuple[float | None, ...]:
        return tuple(None if value is None else round(value, 2) for value in values)

    return RinSpectrum(
        frequency_hz=tuple(terms.bands.centres_hz[shown].round().tolist()),
        rin_db_hz=rounded(value for value, _ in points),
        low_db_hz=rounded(low for _, (low, _) in points),
        high_db_hz=rounded(high for _, (_, high) in points),
        response_db=tuple((10 * np.log10(typical[shown])).round(2).tolist()),
        spurs=spurs,
    )
