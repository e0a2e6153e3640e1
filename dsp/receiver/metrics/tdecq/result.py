"""What a measurement of TDECQ finds."""

from dataclasses import dataclass, field

from dsp.receiver.metrics.tdecq.eye import EqualizedEye
from dsp.receiver.metrics.tdecq.settings import TdecqSettings

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class TdecqFigures:
    """Powers are in the unit of the samples. `hil.tdecq` documents each field."""

    tdecq_db: float | None
    tdecq_db_interval: Interval | None
    repeatability_db: float | None
    tdecq_estimate_db: float | None
    eye_closed: bool
    ser_without_added_noise: float
    ceq_db: float | None
    taps: tuple[float, ...] | None
    main_tap: int | None
    windows_ui: tuple[float, float]
    thresholds: tuple[float, ...]
    sigma_g: float | None
    sigma_s: float
    penalties_db: dict[str, float | None]
    average_power: float
    outer_oma: float | None
    outer_oma_interval: Interval | None
    runs: tuple[int, int]
    er_db: float | None
    levels: tuple[float, ...]
    rlm: float
    rin_oma_db_hz: float | None
    rin_oma_db_hz_interval: tuple[float | None, float] | None
    baud: float
    samples_per_ui: float
    symbols: int
    pattern: str | None
    inverted: bool
    settings: TdecqSettings
    warnings: tuple[str, ...]
    mean_height: float = field(repr=False)
    """Of P_ave above the fainter outer level, in units of OMA."""
    eye: EqualizedEye = field(repr=False)
