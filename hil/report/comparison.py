"""Several runs, sweeps and batches in one report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hil.analysis.power import oma_dbm, rop_dbm
from hil.analysis.sensitivity import Curve
from hil.present.plot import Plot
from hil.present.plots.ber_curves import ber_plot
from hil.present.plots.error_rates import batch_plot, ser_plot
from hil.present.plots.overlay import overlaid
from hil.present.series import Measurement
from hil.present.sheet import Sheet
from hil.report.contents import Contents, Section
from hil.report.tables import Table, results_tables

_OF_CAPTURES = ("variance", "spectrum", "kp4", "response")


def comparison_contents(sources: Mapping[str, Contents], targets: Sequence[float]) -> Contents:
    """All the sources on the same plots, and then what each one's own report has besides."""
    curves = named_curves({name: source.curves for name, source in sources.items()})
    plots = [ber_plot(curves, targets)] if any(curve.placed for curve in curves) else []
    plots += shared_ser_plots({name: source.measurements for name, source in sources.items()})
    plots += _capture_plots(sources)
    lone = [
        (name, source.measurements[0].result)
        for name, source in sources.items()
        if source.kind in ("run", "capture") and len(source.measurements) == 1
    ]
    unplaced = [
        f"{name} has no received power, so it is not on the BER plot."
        for name, source in sources.items()
        if not any(curve.placed for curve in source.curves)
    ]
    overview = Sheet(
        "Comparison", plots=plots, remarks=unplaced if len(unplaced) < len(sources) else []
    )
    sections = [Section(overview, results_tables("source", lone))]
    appendix: list[Table] = []
    for number, (name, source) in enumerate(sources.items(), 1):
        # A batch's own SER plot is by file.
        rates = {"ber"} if source.kind == "batch" else {"ber", "ser"}
        drawn = rates & {plot.name for plot in plots}
        for section in source.sections:
            own = [plot for plot in section.sheet.plots if plot.name not in drawn]
            sheet = replace(section.sheet, title=f"{name}: {section.sheet.title}", plots=own)
            sections.append(Section(sheet, section.tables, f"source-{number}-{section.prefix}"))
        appendix += [
            replace(table, title=f"{name}: {table.title}", folded=True) for table in source.appendix
        ]
    simulated = [name for name, source in sources.items() if source.simulated]
    notices = [f"{name}: {text}" for name, source in sources.items() for text in source.notices]
    if 0 < len(simulated) < len(sources):
        notices.append(f"From simulated instruments, not from hardware: {', '.join(simulated)}.")
    is_simulated = len(simulated) == len(sources)
    return Contents("comparison", sections, appendix, is_simulated, notices, curves=curves)


def named_curves(sources: Mapping[str, Sequence[Curve]]) -> list[Curve]:
    return [
        Curve({"source": name} | curve.traits, curve.results)
        for name, curves in sources.items()
        for curve in curves
    ]


def shared_ser_plots(sources: Mapping[str, Sequence[Measurement]]) -> list[Plot]:
    """Against a power that all of them have, or else against their number."""
    every = [replace(each, source=name) for name, source in sources.items() for each in source]
    results = [each.result for each in every if "error" not in each.result]
    for power in (rop_dbm, oma_dbm):
        if results and all(power(result) is not None for result in results):
            return [ser_plot(every)]
    if all(len(source) == 1 for source in sources.values()):
        return [batch_plot([each.result for each in every], "source")]
    return []


def _capture_plots(sources: Mapping[str, Contents]) -> list[Plot]:
    """Of the sources that are one point each."""
    found = []
    for kind in _OF_CAPTURES:
        plots = {
            name: plot
            for name, source in sources.items()
            for plot in source.sections[0].sheet.plots
            if plot.name == kind
        }
        if len(plots) > 1 and (plot := overlaid(plots)):
            found.append(plot)
    return found
