"""All that is shown of one point, calibration or batch: a verdict, figures and plots."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from hil.analysis.result import Result
from hil.analysis.sensitivity import Curve, format_name, sensitivity
from hil.capture import Capture
from hil.files.calibration import Calibration
from hil.present.plot import Plot
from hil.present.plots.ber_curves import ber_plot
from hil.present.plots.calibration import calibration_plots
from hil.present.plots.codewords import kp4_plots
from hil.present.plots.densities import noise_spectrum
from hil.present.plots.error_rates import batch_plot
from hil.present.plots.eye import eye_plots
from hil.present.plots.levels import histogram_plot, variance_plot
from hil.present.plots.preemphasis import preemphasis_text
from hil.present.plots.spectra import locked_spectrum_plot, rin_plot, spectrum_plot, trace_plot
from hil.present.plots.transmitter import Part
from hil.present.series import Measurement, by_detector
from hil.present.tables.calibration import calibration_rows
from hil.present.tables.result import reasons, result_rows
from hil.present.tables.sensitivity import sensitivity_notes, sensitivity_rows
from hil.present.tables.sweep import point_name
from hil.util.jsonable import Json

FAILED = "failed"
_LEAST_SAMPLES = 16


@dataclass(frozen=True, eq=False)
class Sheet:
    """`verdict` is a RESULT's, `FAILED`, or empty. Each of `rows` is a name and a value."""

    title: str
    verdict: str = ""
    reasons: list[str] = field(default_factory=list)
    rows: Sequence[Sequence[str]] = ()
    remarks: list[str] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    transmitter: Sequence[Sequence[str]] = ()
    """More rows, most of them with a definition as a third cell."""

    @property
    def verdict_meaning(self) -> str:
        return (
            ""
            if self.verdict == FAILED
            else "It compares count with theory, and is no pass or fail."
        )


def capture_plots(
    capture: Capture, result: Result | None, calibration: Calibration | None
) -> list[Plot]:
    """With no `result`, those that need no lock. They show why there was none."""
    if result is None:
        if len(capture.samples) < _LEAST_SAMPLES:
            return []
        return [trace_plot(capture), *([spectrum_plot(capture)] if capture.sample_rate_hz else [])]
    return received_plots(result, capture, calibration)


def received_plots(
    result: Result, capture: Capture | None = None, calibration: Calibration | None = None
) -> list[Plot]:
    noise = noise_spectrum(result)
    return [
        *eye_plots(result),
        histogram_plot(result),
        variance_plot(result),
        spectrum_plot(capture, (result, noise)) if capture else locked_spectrum_plot(result, noise),
        rin_plot(result, noise, calibration.rin_spectrum if calibration else None),
    ]


def result_plots(result: Json) -> list[Plot]:
    """Those of a point that its numbers alone give."""
    return kp4_plots(result)


def point_title(measurement: Measurement) -> str:
    sent = measurement.settings.constellation
    name = point_name(measurement.result | ({"format": format_name(sent)} if sent else {}))
    return ", ".join(filter(None, [name, measurement.waveform]))


def point_sheet(measurement: Measurement, plots: list[Plot], remarks: Sequence[str] = ()) -> Sheet:
    result, title = measurement.result, point_title(measurement)
    remarks = [*result.get("warnings", []), *result.get("notes", []), *remarks]
    if found := result.get("preemphasis"):
        remarks.insert(0, f"Pre-emphasis: {preemphasis_text(found)}")
    if "error" in result:
        return Sheet(title, FAILED, [result["error"]], remarks=remarks, plots=plots)
    plots = [*plots, *result_plots(result)]
    return Sheet(title, result["verdict"], reasons(result), result_rows(result), remarks, plots)


def with_parts(sheet: Sheet, *parts: Part) -> Sheet:
    return replace(
        sheet,
        remarks=[*sheet.remarks, *(remark for part in parts for remark in part.remarks)],
        plots=[*sheet.plots, *(plot for part in parts for plot in part.plots)],
        transmitter=[*sheet.transmitter, *(row for part in parts for row in part.rows)],
    )


def calibration_sheet(calibration: Calibration) -> Sheet:
    rows = [
        (name.strip(), f"{value}  ({'; '.join(filter(None, more))})" if any(more) else value)
        for name, value, *more in calibration_rows(calibration)
    ]
    plots = calibration_plots(calibration)
    return Sheet("Calibration", rows=rows, remarks=list(calibration.warnings), plots=plots)


def batch_sheet(results: Sequence[Json], remarks: Sequence[str] = ()) -> Sheet:
    verdicts = [FAILED if "error" in result else result["verdict"] for result in results]
    counts = [f"{count} {verdict}" for verdict, count in Counter(verdicts).most_common()]
    rows = [
        (str(number), f"{verdict}  {result['file']}")
        for number, (verdict, result) in enumerate(zip(verdicts, results, strict=True), 1)
    ]
    return Sheet(
        f"Batch: {', '.join(counts)}", rows=rows, remarks=list(remarks), plots=[batch_plot(results)]
    )


def with_curves(
    sheet: Sheet, curves: Sequence[Curve], targets: Sequence[float], shown_dbm: float | None = None
) -> Sheet:
    """`sheet` with the BER plot and, as its first rows, the sensitivities; if there is a curve."""
    if all(curve.powers < 2 for curve in curves):
        return sheet
    each = [entry for curve in by_detector(curves) for entry in sensitivity(curve, targets)]
    entries = [entry | {"slicer": None} for entry in each]  # which has its own
    return replace(
        sheet,
        rows=[*sensitivity_rows(entries), *sheet.rows],
        remarks=[*sheet.remarks, *sensitivity_notes(entries)],
        plots=[ber_plot(curves, targets, shown_dbm), *sheet.plots],
    )
