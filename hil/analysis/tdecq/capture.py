"""TDECQ and the other transmitter figures of one capture, in physical units."""

import math
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from dsp.errors import InputError
from dsp.receiver.metrics.tdecq.locking import locked_waveform
from dsp.receiver.metrics.tdecq.measure import measure_tdecq
from dsp.receiver.metrics.tdecq.reference_filter import dark_figures, noise_bandwidth
from dsp.receiver.metrics.tdecq.result import TdecqFigures
from dsp.receiver.metrics.tdecq.settings import TdecqSettings
from hil.analysis.capture import AnalysisSettings
from hil.analysis.stated import capture_warnings, no_sample_rate, stated_baud
from hil.capture import Capture
from hil.util.jsonable import Json, jsonable

if TYPE_CHECKING:
    from hil.files.calibration import Calibration

DEFINITIONS = {
    "tdecq_db": "10 log10(OMA / (6 Q_t R)), after IEEE 802.3 clause 121.8.5",
    "ceq_db": "10 log10 of the equaliser's rms gain for noise that has passed the filter",
    "outer_oma": "P3 - P0, in the central 2 UI of runs of seven 3s and six 0s",
    "oma_minus_tdecq_dbm": "outer OMA in dBm less TDECQ in dB",
    "er_db": "P3 / P0, above the dark level",
    "rlm": "min(3 ES1, 3 ES2, 2 - 3 ES1, 2 - 3 ES2), equation 120D-5",
    "rin_oma_db_hz": "(sigma_0 + sigma_3)^2 / (OMA^2 B); other definitions differ by 6 dB",
}
UNCONFIRMED = (
    "No compliance is claimed: the steps are from public descriptions of IEEE 802.3, and have not "
    "been compared with a scope's. Not confirmed are the main tap's place, the scope's noise in "
    "quadrature, the threshold adjustment, the clock recovery and the formula of RIN_OMA."
)

_WATTS = {"W": 1.0, "mW": 1e-3, "uW": 1e-6, "µW": 1e-6}


@dataclass(frozen=True)
class Dark:
    """What the scope reads with no light: the mean, and the rms before and after the filter."""

    level: float
    noise: float
    filtered_noise: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Tdecq(TdecqFigures):
    """`hil.tdecq` documents each field. `eye` is for drawing, and is not in the JSON."""

    unit: str
    scope_noise_source: str | None
    outer_oma_dbm: float | None
    oma_minus_tdecq_dbm: float | None

    def to_json(self) -> Json:
        figures = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        return dict(jsonable(figures)) | {"definitions": DEFINITIONS, "unconfirmed": UNCONFIRMED}


def tdecq_capture(
    capture: Capture,
    reference: ArrayLike | str | None = None,
    known: AnalysisSettings | None = None,
    settings: TdecqSettings | None = None,
    *,
    dark: Capture | Dark | None = None,
    calibration: "Calibration | None" = None,
    power_dbm: float | None = None,
) -> Tdecq:
    """Of `known`, the baud rate, format, dark level, ER and `strict_reference` are used.

    The scope's noise is that of `settings`, or else of `dark`, or else of `calibration`.
    `power_dbm` is the mean optical power, which puts the OMA in dBm.
    """
    known, settings = known or AnalysisSettings(), settings or TdecqSettings()
    if (rate_hz := capture.sample_rate_hz) is None:
        raise no_sample_rate(capture)
    if known.dark_level is not None and not math.isfinite(known.dark_level):
        raise InputError(f"the dark level must be a finite number, not {known.dark_level:g}")
    if power_dbm is not None and not -100 <= power_dbm <= 100:
        raise InputError(f"a power of {power_dbm:g} dBm is impossible; check its unit")
    if known.er_db is not None and not 0 < known.er_db <= 100:
        raise InputError(f"the extinction ratio must be above 0 dB, not {known.er_db:g}")
    waveform, pattern = locked_waveform(
        capture.samples,
        rate_hz,
        settings,
        baud=stated_baud(capture) if known.baud is None else known.baud,
        reference=None if known.precoding else reference,
        constellation=known.constellation,
        strict_reference=known.strict_reference,
    )
    baud, size = rate_hz / waveform.clock.step, abs(capture.scale)
    dark_level, noise = known.dark_level, settings.scope_noise
    source, warnings = None if noise is None else "given", []
    if isinstance(dark, Capture):
        dark = measure_dark(dark, capture, baud)
    if dark is not None:
        dark_level = dark.level if dark_level is None else dark_level
        if noise is None:
            noise = dark.noise if settings.prefiltered else dark.filtered_noise
            source = "dark capture"
    if calibration is not None and not (capture.unit == "V" and calibration.gain_v_w):
        lack = "it has no receiver gain" if capture.unit == "V" else "the capture is not in volts"
        calibration, warnings = None, [f"the calibration was not used, since {lack}"]
    if calibration is not None and noise is None:
        noise, source = _calibrated_noise_v(calibration, baud), "calibration"

    figures = measure_tdecq(
        waveform,
        pattern,
        rate_hz,
        replace(settings, scope_noise=noise and noise / size),
        None if dark_level is None else (dark_level - capture.offset) / capture.scale,
    )
    oma, interval = figures.outer_oma and figures.outer_oma * size, figures.outer_oma_interval
    watts = 1 / (calibration.gain_v_w or 1) if calibration else _WATTS.get(capture.unit)
    oma_dbm = None
    if oma and power_dbm is not None and (er_db := figures.er_db or known.er_db):
        oma_dbm = power_dbm - 10 * math.log10(1 / (10 ** (er_db / 10) - 1) + figures.mean_height)
    elif oma and watts:
        oma_dbm = 10 * math.log10(oma * watts / 1e-3)
    tdecq_db = figures.tdecq_db
    in_unit = replace(
        figures,
        sigma_g=figures.sigma_g and figures.sigma_g * size,
        sigma_s=noise or 0.0,
        average_power=figures.average_power * capture.scale + capture.offset,
        outer_oma=oma,
        outer_oma_interval=interval and (interval[0] * size, interval[1] * size),
        inverted=figures.inverted != (capture.scale < 0),
        settings=replace(figures.settings, scope_noise=settings.scope_noise),
        warnings=(*figures.warnings, *warnings, *capture_warnings(capture, known.baud)),
    )
    return Tdecq(
        **vars(in_unit),
        unit=capture.unit,
        scope_noise_source=source,
        outer_oma_dbm=oma_dbm,
        oma_minus_tdecq_dbm=None if oma_dbm is None or tdecq_db is None else oma_dbm - tdecq_db,
    )


def measure_dark(dark: Capture, lit: Capture, baud: float) -> Dark:
    """A capture that does not say its sample rate has that of `lit`."""
    if dark.unit != lit.unit:
        raise InputError(
            f"the dark capture is in {dark.unit or 'no unit'} and the signal in "
            f"{lit.unit or 'no unit'}; save both alike"
        )
    rate_hz = dark.sample_rate_hz or lit.sample_rate_hz or math.nan
    mean, rms, filtered = dark_figures(dark.samples, rate_hz / baud)
    return Dark(mean * dark.scale + dark.offset, rms * abs(dark.scale), filtered * abs(dark.scale))


def _calibrated_noise_v(calibration: "Calibration", baud: float) -> float:
    """The receiver's thermal noise, taken as white behind the reference filter."""
    nep = calibration.nep_w_rthz
    if nep is None and calibration.thermal_a_rthz is not None and calibration.responsivity_a_w:
        nep = calibration.thermal_a_rthz / calibration.responsivity_a_w
    if nep is None:
        raise InputError("the calibration lacks the receiver's noise; give --scope-noise or --dark")
    return nep * (calibration.gain_v_w or 0) * math.sqrt(noise_bandwidth() * baud)
