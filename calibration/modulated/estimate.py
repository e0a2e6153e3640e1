"""What a modulated capture's noise allows to be said of RIN: a figure, a bound, or nothing."""

import math
from dataclasses import dataclass, replace

from dsp.arrays import Floats

T_95 = 1.979  # Student's t for the number of blocks
SEEN_SIGMAS = 3
# Over links of known RIN, the curvature's reading of it scatters by this fraction beyond chance.
_CURVATURE_ERROR = 0.1
_NOTEWORTHY_DISTORTION = 0.1

_INCLUDES_SHOT = (
    "RIN from traffic includes shot noise, which adds q/I (-154 dB/Hz at 0.4 mA); "
    "give the mean photocurrent to subtract it"
)
_TWO_LEVELS = (
    "two levels cannot tell RIN from an APD's or an optical amplifier's noise; "
    "if the link has either, read RIN from traffic as an upper bound"
)
_NOT_SQUARE_LAW = (
    "noise rises with the power, but not as its square as RIN does (shot noise, an APD, an optical "
    "amplifier, the AWG's noise, saturation, or an extinction ratio stated too high)"
)
_TOO_CURVED = (
    "noise bends with the power more than RIN explains: timing jitter does this harmlessly, "
    "but if the extinction ratio is higher than stated, RIN from traffic reads low"
)
_TOO_STRAIGHT = (
    "noise bends with the power less than RIN explains, which widens the interval of RIN from "
    "traffic: the figure holds if the AWG's noise is the cause, and not if an APD, an optical "
    "amplifier or saturation is"
)
_DISTORTED = (
    "the waveform is compressed on one side, as by a modulator slightly off its bias. That widens "
    "the interval of RIN from traffic, most at low power; `hil calibrate` corrects the bias"
)


@dataclass(frozen=True)
class RinEstimate:
    """RIN that the data only bounds is None, and its interval has only an upper end.

    `thermal_a_rthz` is all the noise that does not follow the signal, the AWG's and the scope's
    included, referred to the photocurrent. It needs the photocurrent, and is bounded likewise.
    """

    rin_db_hz: float | None = None
    interval_db_hz: tuple[float | None, float] | None = None
    thermal_a_rthz: float | None = None
    thermal_interval_a_rthz: tuple[float | None, float] | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Estimate:
    """A quantity as each block of the record gives it, and a standard error common to them all.

    `doubt` is how far another reading of the same data would move it.
    """

    blocks: Floats
    common_error: float = 0.0
    doubt: float = 0.0

    @property
    def value(self) -> float:
        return float(self.blocks.mean())

    @property
    def error(self) -> float:
        return math.hypot(self.blocks.std(ddof=1) / math.sqrt(len(self.blocks)), self.common_error)

    def bounds(self) -> tuple[float | None, float | None, float]:
        """The value and its limits, or only an upper limit if it does not stand out from zero."""
        value, reach = self.value, T_95 * self.error + self.doubt
        if value > max(SEEN_SIGMAS * self.error, reach):
            return value, value - reach, value + reach
        return None, None, max(value, 0) + reach


def judge(
    rin: Estimate, curvature: Estimate | None, thermal: RinEstimate, is_shot_known: bool
) -> RinEstimate:
    """`rin` is read from the noise's slope, and stands as far as its `curvature` bears it out.

    `thermal` holds the thermal figures, which are kept unless the noise defies the model.
    """
    value, low, high = rin.bounds()
    if value is None or low is None:
        cause = "hidden by distortion" if rin.doubt > T_95 * rin.error else "too low to see"
        return _bound(thermal, high, f"RIN is {cause} in this traffic")
    warnings = [] if is_shot_known else [_INCLUDES_SHOT]
    if rin.doubt > max(_NOTEWORTHY_DISTORTION * value, T_95 * rin.error):
        warnings.append(_DISTORTED)
    if curvature is None:
        return _figure(thermal, value, low, high, [*warnings, _TWO_LEVELS])

    tolerance = SEEN_SIGMAS * math.hypot(curvature.error, _CURVATURE_ERROR * value, rin.error)
    least = curvature.value - T_95 * curvature.error
    if curvature.value > value + tolerance:
        warnings.append(_TOO_CURVED)
    elif curvature.value < -tolerance:
        return nothing(f"{_NOT_SQUARE_LAW}, so there is no RIN figure")
    elif curvature.value < value - tolerance:
        if least <= 0 or not is_shot_known:
            return _bound(RinEstimate(), high, f"{_NOT_SQUARE_LAW}, so RIN has only a bound")
        return _figure(RinEstimate(), value, min(low, least), high, [*warnings, _TOO_STRAIGHT])
    elif least <= 0 and not is_shot_known:
        return _bound(thermal, high, "without the photocurrent, RIN cannot be told from shot noise")
    return _figure(thermal, value, low, high, warnings)


def _figure(
    rest: RinEstimate, value: float, low: float, high: float, warnings: list[str]
) -> RinEstimate:
    interval = _db(low), _db(high)
    return replace(rest, rin_db_hz=_db(value), interval_db_hz=interval, warnings=tuple(warnings))


def _bound(rest: RinEstimate, high: float, reason: str) -> RinEstimate:
    warning = f"{reason}: below {_db(high):.1f} dB/Hz"
    return replace(rest, interval_db_hz=(None, _db(high)), warnings=(warning,))


def nothing(reason: str) -> RinEstimate:
    return RinEstimate(warnings=(reason,))


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)
