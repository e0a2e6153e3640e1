"""Opening a window on stored data or on a bench. Qt is imported only once it is known to work."""

from pathlib import Path
from typing import Any

from hil.analysis.inputs import StrPath
from hil.bench.config import Bench, load_bench
from hil.files.calibration import Calibration
from hil.present.archive import Archive
from hil.present.sheet import batch_sheet, calibration_sheet
from hil.present.sources import open_source
from hil.procedures.point import Point
from hil.util.durable import refuse_existing
from hil.viewer.display import check_display

LIVE_SYMBOLS = 200_000


def view(source: StrPath, *, picture: StrPath | None = None, **options: Any) -> None:
    """Show a store, a scope's file, a calibration or a batch, until the window is closed.

    `options` are those of `analyze`. `picture` names a new PNG, PDF or SVG file: the first view is
    saved in it, and the window closes by itself.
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
        return Controls.showing(batch_sheet(opened.results))

    run_window(Path(source).resolve().name, controls, target)


def view_bench(
    bench: Bench | None = None,
    point: Point | None = None,
    *,
    seed: int | None = None,
    picture: StrPath | None = None,
) -> None:
    """Show a bench live, one capture of `point` after another. Nothing is stored.

    With no bench it is the simulated one, which starts at once. A real one waits for Start, unless
    a `picture` is asked for. The outputs are off when this returns.
    """
    check_display()
    from hil.viewer.application import run_window
    from hil.viewer.controls import LiveControls
    from hil.viewer.live import Live

    chosen, first = bench or load_bench(), point or Point(symbols=LIVE_SYMBOLS)
    title = "Simulated bench" if chosen.simulated else "Bench"
    run_window(title, lambda: LiveControls(Live(chosen, first, seed)), _new_picture(picture))


def _new_picture(picture: StrPath | None) -> Path | None:
    from hil.viewer.pictures import picture_format

    if picture is None:
        return None
    picture_format(Path(picture))
    refuse_existing(picture)
    return Path(picture)
