"""Analysing one capture, live or stored."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from calibration.modulated.aliasing import reaches_nyquist
from calibration.modulated.rin import RinEstimate, estimate_rin
from dsp.arrays import Symbols
from dsp.errors import InputError
from dsp.receiver.names import EqualizerName
from dsp.receiver.receive import receive
from dsp.receiver.reception import Reception
from dsp.theory.constellation import Constellation
from dsp.theory.names import Rule
from hil.analysis.amplitude import LightLevel, light_level
from hil.analysis.result import Result
from hil.capture import Capture
from hil.util.jsonable import jsonable

if TYPE_CHECKING:
    from hil.files.calibration import Calibration

_MOST_BLIND_SER = 1e-6
_SLOWEST_SCOPE_HZ = 1e6
_SLOW = (
    "a sample rate of {:g} Sa/s is very low; if the time stamps are not in seconds, the baud rate "
    "and every noise density are wrong, so give --sample-rate"
)
_ALIASED = (
    "the laser's noise is still strong at half the sample rate; any beyond that folds in and makes "
    "RIN read high, beyond its interval, unless the capture was filtered before it was sampled"
)


@dataclass(frozen=True, kw_only=True)
class AnalysisSettings:
    """What is known of the signal, and how to receive it. `None` is unknown."""

    baud: float | None = None
    constellation: Constellation | None = None
    er_db: float | None = None
    rule: Rule = "map"
    equalizer: EqualizerName = "auto"
    photocurrent_a: float | None = None
    """The mean. With it, shot noise is taken out of RIN and thermal noise is put in A/sqrt(Hz)."""
    shot_noise: bool = True
    """Whether the link has any; the paper's simulated one has none."""
    dark_level: float | None = None
    """What a DC-coupled capture reads with no light, in its own unit."""

    def __post_init__(self) -> None:
        if self.photocurrent_a is not None and not 0 < self.photocurrent_a < math.inf:
            raise InputError(f"the photocurrent must be above 0 A, not {self.photocurrent_a:g}")

    def to_json(self) -> dict[str, Any]:
        return dict(jsonable(self))

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        """The inverse of `to_json`. Keys that a later release may have added are passed over."""
        try:
            known = {f.name: content[f.name] for f in fields(cls) if f.name in content}
            for name in set(known) - {"constellation", "rule", "equalizer", "shot_noise"}:
                known[name] = None if known[name] is None else float(known[name])
            if shape := known.get("constellation"):
                known["constellation"] = Constellation(shape["levels"], shape["probs"])
            return cls(**known)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the stored analysis settings are damaged: {error}") from error


def analyze_capture(
    capture: Capture,
    reference: ArrayLike | str | None = None,
    settings: AnalysisSettings | None = None,
    *,
    calibration: "Calibration | None" = None,
    on_decisions: Callable[[Symbols], None] | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Result:
    """Receive `capture`, and add the laser's RIN where the extinction ratio or DC level is known.

    `reference` holds level indices or names a standard pattern; without one, this works blind.
    """
    settings = settings or AnalysisSettings()
    if capture.sample_rate_hz is None:
        raise InputError("the capture does not say its sample rate; give it with --sample-rate")
    dark = settings.dark_level
    reception = receive(
        capture.samples,
        capture.sample_rate_hz,
        baud=settings.baud,
        constellation=settings.constellation,
        reference=reference,
        er_db=settings.er_db,
        dark_level=None if dark is None else (dark - capture.offset) / capture.scale,
        rule=settings.rule,
        equalizer=settings.equalizer,
        on_decisions=on_decisions,
        progress=progress,
    )
    light = light_level(reception, capture, dark, calibration)
    rin = _laser_rin(reception, settings, light)
    if rin.rin_db_hz is not None and _may_alias(reception, capture, rin.rin_db_hz):
        rin = replace(rin, warnings=(*rin.warnings, _ALIASED))
    received = {f.name: getattr(reception, f.name) for f in fields(reception)}
    received["warnings"] += capture.warnings + light.warnings + rin.warnings
    if capture.sample_rate_hz < _SLOWEST_SCOPE_HZ:
        received["warnings"] += (_SLOW.format(capture.sample_rate_hz),)
    return Result(
        **received,
        rin_db_hz=rin.rin_db_hz,
        rin_db_hz_interval=rin.interval_db_hz,
        thermal_a_rthz=rin.thermal_a_rthz,
        thermal_a_rthz_interval=rin.thermal_interval_a_rthz,
        unit=capture.unit,
        swing=light.swing,
        outer_oma=light.outer_oma,
        er_db_measured=light.er_db,
        received_oma_dbm=light.oma_dbm,
        ser_calibrated=light.ser_calibrated,
    )


def _laser_rin(reception: Reception, settings: AnalysisSettings, light: LightLevel) -> RinEstimate:
    if reception.known_beta is None:
        return RinEstimate()
    if reception.counted is None and reception.ser_predicted > _MOST_BLIND_SER:
        return RinEstimate(warnings=("RIN needs a reference, since wrong decisions would bias it",))
    if any(finding.cause == "clipping" for finding in reception.diagnosis):
        return RinEstimate(warnings=("there is no RIN figure, since clipping hides noise",))
    excerpt = reception.excerpt
    return estimate_rin(
        excerpt.aligned,
        excerpt.sent,
        reception.linear_levels,
        reception.known_beta,
        reception.baud,
        settings.photocurrent_a or light.photocurrent_a,
        shot_noise=settings.shot_noise,
    )


def _may_alias(reception: Reception, capture: Capture, rin_db_hz: float) -> bool:
    assert reception.known_beta is not None and capture.sample_rate_hz is not None
    mean_level = float(reception.probs @ reception.linear_levels) + reception.known_beta
    rin_per_sample = 10 ** (rin_db_hz / 10) * capture.sample_rate_hz
    return reaches_nyquist(
        capture.samples, rin_per_sample, reception.amplitude.per_level * mean_level
    )
