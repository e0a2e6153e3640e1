"""Opening a window on stored data or on a bench. Qt is imported only once it is known to work."""

from pathlib import Path
from typing import Any

from dsp.errors import InputError
from hil.analysis.inputs import StrPath
from hil.bench.config import Bench, load_bench
from hil.files.calibration import Calibration
from hil.present.archive import Archive
from hil.present.sheet import batch_sheet, calibration_sheet, with_curves
from hil.present.sources import open_source
from hil.procedures.point import Point
from hil.util.durable import refuse_existing
from hil.viewer.display import check_display

LIVE_SYMBOLS = 200_000


def view(source: StrPath, *, picture: StrPath | None = None, **options: Any) -> None:
    """Show stored data in a window, and return when it is closed.

    Parameters
    ----------
    source : str or Path
        A store, a scope's file, a calibration or a batch's table.
    picture : str or Path, optional
        A new PNG, PDF or SVG file. The first view is saved in it, and the window closes.
    **options
        Those of `hil.analyze`, such as `reference`, `detector` and `target_ber`, and `tdecq` with
        its settings, as in `hil.write_report`.

    Examples
    --------
    >>> import hil
    >>> hil.view("capture.wfm", reference="PRBS13Q")  # doctest: +SKIP
    """
    check_display()
    from hil.viewer.application import run_window
    from hil.viewer.controls import Controls, StoredControls

    target, opened = _new_picture(picture), open_source(Path(source), **options)

    def controls() -> Controls:
        if isinstance(opened, Archive):
            return StoredControls(opened)
        if isinstance(opened, Calibration):
            return Controls.showing(calibration_sheet(opened))
        sheet = batch_sheet(opened.results, opened.remarks)
        return Controls.showing(with_curves(sheet, opened.curves, opened.targets))

    run_window(Path(source).resolve().name, controls, target)


def view_bench(
    bench: Bench | None = None,
    point: Point | None = None,
    *,
    seed: int | None = None,
    picture: StrPath | None = None,
    tdecq: bool = False,
) -> None:
    """Show a bench live, one capture after another. Nothing is stored.

    The outputs are off when this returns.

    Parameters
    ----------
    bench : Bench, optional
        From `hil.load_bench`. By default the simulated bench, which starts at once. A real one
        waits for Start, unless a `picture` is asked for.
    point : Point, optional
        What to send and how to receive it; by default `hil.Point(symbols=200_000)`.
    seed : int, optional
        The seed of the pattern and the simulator; a new one by default.
    picture : str or Path, optional
        A new PNG, PDF or SVG file. The first view is saved in it, and the window closes.
    tdecq : bool
        Begin with the Transmitter box ticked, which adds TDECQ and the link's response.

    Examples
    --------
    >>> import hil
    >>> hil.view_bench(point=hil.Point(oma_dbm=-4, symbols=200_000))  # doctest: +SKIP
    """
    if bench and bench.has_knob:
        raise InputError(
            "the window cannot ask for a manual attenuator's settings; set it with hil hold, then "
            "view with attenuator.enabled = false and its loss in fibre.loss_db"
        )
    check_display()
    from hil.viewer.application import run_window
    from hil.viewer.controls import LiveControls
    from hil.viewer.live import Live

    chosen, first = bench or load_bench(), point or Point(symbols=LIVE_SYMBOLS)
    title = "Simulated bench" if chosen.simulated else "Bench"
    run_window(title, lambda: LiveControls(Live(chosen, first, seed, tdecq)), _new_picture(picture))


def _new_picture(picture: StrPath | None) -> Path | None:
    from hil.viewer.pictures import picture_format

    if picture is None:
        return None
    picture_format(Path(picture))
    refuse_existing(picture)
    return Path(picture)
