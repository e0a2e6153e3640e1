"""What a modulated capture's noise allows to be said of RIN: a figure, a bound, or nothing."""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

from calibration.modulated.bispectrum import FIRST_BIN, SEGMENT
from calibration.modulated.estimate import SEEN_SIGMAS, T_95, Estimate
from calibration.modulated.reading import Reading
from dsp.receiver.metrics.diagnosis import Finding
from dsp.theory.link import ELECTRON_CHARGE_C

ReceiverKind = Literal["pin", "apd", "amplified"]
RECEIVERS = get_args(ReceiverKind)
Bounds = tuple[float | None, float]

# A figure is chosen for a curvature that reads high, so its low end needs more than T_95.
_CURVATURE_SIGMAS = 2.5
_SHOWN_SHARE = 0.5
_DRIVE_SHARE = 0.1  # of the slope's reading, by which an AWG's noise may lower the curvature's
_QUIETEST_A_RTHZ_AT_10_GBD = 1e-12  # and it grows as the root of the baud rate
_WIDEST_ASE_HZ = 1e12

_STATE_RECEIVER = (
    "the noise may be linear in the power, as an APD's or an optical amplifier's is, and this "
    "capture does not show otherwise; if the link has neither, give --receiver pin. RIN is"
)
_NOT_SQUARE_LAW = (
    "noise rises with the power, but not as its square as RIN does (shot noise, an APD, an optical "
    "amplifier, the AWG's noise, saturation, or an extinction ratio stated too high)"
)
_LINEAR_HIDES = (
    "noise that is linear in the power hides the laser's; a longer capture, a higher extinction "
    "ratio or a PIN receiver would tell more. RIN is"
)
_INCLUDES_SHOT = (
    "RIN includes shot noise, which adds q/I (-154 dB/Hz at 0.4 mA), and its interval allows for "
    "that; give --photocurrent to subtract it"
)
_MAY_BE_SHOT = "without --photocurrent, RIN cannot be told from shot noise:"
_TOO_CURVED = (
    "noise bends with the power more than RIN explains: timing jitter does this harmlessly, "
    "but if the extinction ratio is higher than stated, RIN reads low"
)
_TOO_STRAIGHT = (
    "noise bends with the power less than RIN explains, which widens the interval of RIN: the "
    "figure holds if the AWG's noise is the cause, and not if an APD or an optical amplifier is"
)
_FALLS_WITH_POWER = (
    "noise falls as the level rises, so there is no RIN figure; the reference may be upside down "
    "(its lowest level must be the lowest optical power), or the receiver may be saturating"
)


@dataclass(frozen=True)
class Receiver:
    """What the user has said of it."""

    kind: ReceiverKind | None
    photocurrent_a: float | None
    shot_noise: bool


@dataclass(frozen=True)
class ModulatedRinSpectrum:
    """RIN against frequency, from a modulated capture.

    Attributes
    ----------
    frequency_hz : tuple of float
        The middle of each of a row of equally wide bands.
    rin_db_hz : tuple of float or None
        The mean over each; None where there is only a bound.
    interval_db_hz : tuple of (float or None, float)
        The 95 % interval of each.
    """

    frequency_hz: tuple[float, ...]
    rin_db_hz: tuple[float | None, ...]
    interval_db_hz: tuple[Bounds, ...]


@dataclass(frozen=True)
class RinEstimate:
    """RIN is the mean over `band_hz`. What is only bounded is None, with a top to its interval.

    `thermal_a_rthz` is all the noise that does not follow the signal, the AWG's and the scope's
    included, at low frequency and referred to the photocurrent, which it needs.
    """

    rin_db_hz: float | None = None
    interval_db_hz: Bounds | None = None
    thermal_a_rthz: float | None = None
    thermal_interval_a_rthz: Bounds | None = None
    band_hz: tuple[float, float] | None = None
    spectrum: ModulatedRinSpectrum | None = None
    warnings: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class _Rin:
    """Per baud. It `is_figure` or else a bound, and `note` then leads up to that bound.

    `is_all_slope` if no linear term can be in the slope, other than a known shot noise.
    """

    estimate: Estimate
    is_figure: bool
    note: str | None = None
    is_all_slope: bool = False


def nothing(reason: str) -> RinEstimate:
    return RinEstimate(warnings=(reason,))


def claim(reading: Reading, receiver: Receiver, baud: float, many_levels: bool) -> RinEstimate:
    """Two levels show no curvature."""
    apparent = reading.apparent
    if apparent.value + apparent.above < -(SEEN_SIGMAS + 1) * apparent.error:
        return nothing(_FALLS_WITH_POWER)
    current, square_law = receiver.photocurrent_a, reading.square_law if many_levels else None
    shot = 2 * ELECTRON_CHARGE_C / current * baud if current and receiver.shot_noise else 0.0
    slope = apparent - shot * reading.linear_share
    if not slope.is_seen:
        cause = "hidden by distortion" if slope.below > T_95 * slope.error else "too low to see"
        rin = _Rin(slope, False, f"RIN is {cause} in this capture:", receiver.kind == "pin")
    elif receiver.kind == "pin":
        is_known = current is not None or not receiver.shot_noise
        rin = _from_slope(slope, square_law, 0.0 if is_known else _most_shot(reading, baud))
    else:
        rin = _from_curvature(slope, square_law, receiver.kind)

    band = reading.band
    band_hz = (band.start - 0.5) * baud / SEGMENT, (band.stop - 0.5) * baud / SEGMENT
    found = RinEstimate(band_hz=band_hz)
    if current:
        found = _with_thermal(
            found, _floor(reading, slope, rin, shot, receiver, baud), current, baud
        )
    top = _db(rin.estimate.high / baud)
    if not rin.is_figure:
        warning = f"{rin.note} below {top:.1f} dB/Hz"
        return replace(found, interval_db_hz=(None, top), warnings=(warning,))
    return replace(
        found,
        rin_db_hz=_db(rin.estimate.value / baud),
        interval_db_hz=(_db(rin.estimate.low / baud), top),
        spectrum=_spectrum(reading, rin.estimate, baud),
        warnings=(rin.note,) if rin.note else (),
    )


def _from_slope(slope: Estimate, square_law: Estimate | None, most_shot: float) -> _Rin:
    """For a PIN photodiode. The curvature only checks it."""
    least = -math.inf if square_law is None else _least(square_law, slope)
    if square_law is not None:
        gap = square_law - slope
        if gap.value + gap.above + most_shot < -SEEN_SIGMAS * gap.error:
            if least <= 0:
                return _Rin(_down_to(slope, 0), False, f"{_NOT_SQUARE_LAW}, so RIN is")
            return _Rin(_down_to(slope, least), True, _TOO_STRAIGHT)
        if gap.value - gap.below > SEEN_SIGMAS * math.hypot(gap.error, 0.1 * slope.value):
            return _Rin(_down_to(slope, max(slope.low - most_shot, least)), True, _TOO_CURVED, True)
    if not most_shot:
        return _Rin(slope, True, is_all_slope=True)
    low = max(slope.low - most_shot, least)
    if low < _SHOWN_SHARE**2 * slope.value:
        return _Rin(slope, False, _MAY_BE_SHOT)
    return _Rin(_down_to(slope, low), True, _INCLUDES_SHOT)


def _from_curvature(
    slope: Estimate, square_law: Estimate | None, kind: ReceiverKind | None
) -> _Rin:
    """Any linear term adds to the slope, so that gives the top, and the curvature the low end."""
    note = _LINEAR_HIDES if kind else _STATE_RECEIVER
    if square_law is None:
        return _Rin(_down_to(slope, 0), False, note)
    least = _least(square_law, slope)
    if kind is None:
        gap = square_law - slope
        if gap.value + gap.above < -SEEN_SIGMAS * gap.error:
            return _Rin(_down_to(slope, least), False, f"{_NOT_SQUARE_LAW}, so RIN is")
        is_shown = least > _SHOWN_SHARE * slope.value
        return _Rin(_down_to(slope, least), is_shown, None if is_shown else note)
    value = min(max(square_law.value, 0), slope.value)
    top = min(slope.high, square_law.high + _DRIVE_SHARE * slope.value)
    between = Estimate(value, 0 * slope.moves, value - max(least, 0), top - value)
    is_figure = least > _SHOWN_SHARE**2 * value > 0
    return _Rin(between, is_figure, None if is_figure else note)


def _least(square_law: Estimate, slope: Estimate) -> float:
    """The RIN that the curvature vouches for."""
    read = min(square_law.value - square_law.below, slope.value - slope.below)
    return read - _CURVATURE_SIGMAS * square_law.error


def _down_to(estimate: Estimate, low: float) -> Estimate:
    return estimate.or_else(min(max(low, 0) - estimate.low, 0))


def _most_shot(reading: Reading, baud: float) -> float:
    """Its share of the slope, at the least photocurrent that the floor and a real TIA allow."""
    quietest = _QUIETEST_A_RTHZ_AT_10_GBD * math.sqrt(baud / 10e9)
    least_a = quietest / math.sqrt(reading.floor.high / baud)
    return 2 * ELECTRON_CHARGE_C / least_a * baud * reading.linear_share


def _floor(
    reading: Reading, slope: Estimate, rin: _Rin, shot: float, receiver: Receiver, baud: float
) -> Estimate:
    """Less the linear term: shot noise, and whatever of the slope may not be RIN."""
    floor, own = reading.floor - shot * reading.floor_share, rin.estimate
    if rin.is_all_slope:
        return floor
    likeliest, least, most = (
        max(difference, 0) / reading.linear_share
        for difference in (
            slope.value - own.value,
            slope.value - slope.below - own.high,
            slope.value + slope.above - (max(own.low, 0) if slope.is_seen else 0),
        )
    )
    floor -= likeliest * reading.floor_share
    floor = floor.or_else(*((likeliest - each) * reading.floor_share for each in (least, most)))
    if receiver.kind in ("pin", "apd"):
        return floor
    # An amplifier's noise also beats with itself.
    return floor.or_else(-(most**2) * _WIDEST_ASE_HZ / baud / 4)


def _with_thermal(found: RinEstimate, floor: Estimate, current: float, baud: float) -> RinEstimate:
    def amperes(density: float) -> float:
        return current * math.sqrt(density / baud)

    if not floor.is_seen:
        return replace(found, thermal_interval_a_rthz=(None, amperes(floor.high)))
    interval = amperes(floor.low), amperes(floor.high)
    return replace(found, thermal_a_rthz=amperes(floor.value), thermal_interval_a_rthz=interval)


def _spectrum(reading: Reading, rin: Estimate, baud: float) -> ModulatedRinSpectrum:
    """In pairs of bins, which is the resolution. What the figure left out is taken as white."""
    frequencies, values, intervals = [], [], []
    for first in range(FIRST_BIN, len(reading.by_bin) - 1, 2):
        pair = slice(first, first + 2)
        value = float(reading.by_bin[pair].mean()) + rin.value - reading.apparent.value
        below = rin.value - rin.low - T_95 * reading.apparent.error
        above = rin.high - rin.value - T_95 * reading.apparent.error
        point = Estimate(
            value, reading.bin_moves[:, pair].mean(axis=1), max(below, 0), max(above, 0)
        )
        low = round(_db(point.low / baud), 2) if point.low > 0 else None
        frequencies.append(float(f"{(first + 0.5) * baud / SEGMENT:.4g}"))
        values.append(low and round(_db(value / baud), 2))
        intervals.append((low, round(_db(point.high / baud), 2)))
    return ModulatedRinSpectrum(tuple(frequencies), tuple(values), tuple(intervals))


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)
