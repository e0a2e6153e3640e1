"""From a link to a folder of figures, each with the table of its numbers."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from dsp.errors import InputError
from dsp.notebook import interactive
from dsp.theory.link import Link
from hil.paper import drawing, tables
from hil.paper.results import PaperResults, compute_results
from hil.present.style import FORMATS, print_style, save_figure
from hil.util.durable import replacing
from hil.util.jsonable import jsonable
from hil.util.spreadsheet import write_csv

PAPER_OMAS_DBM = tuple(range(-15, 11))
_PARAMETERS = "parameters.json"

_FIGURES: dict[str, Callable[[PaperResults], tuple[Figure, tables.Table]]] = {
    "noise_contributions": lambda results: (
        drawing.draw_contributions(results.contributions),
        tables.contributions_table(results.contributions),
    ),
    "conditional_densities": lambda results: (
        drawing.draw_densities(results.densities),
        tables.densities_table(results.densities),
    ),
    "ser_uniform": lambda results: (
        drawing.draw_curves(results.uniform_curves, "Uniform PAM", results.link),
        tables.curves_table(results.uniform_curves),
    ),
    "ser_shaped_pam6": lambda results: (
        drawing.draw_curves(results.pam6_curves, "PAM-6, shaped anew at each OMA", results.link),
        tables.curves_table(results.pam6_curves),
    ),
    "constellations_pam6": lambda results: (
        drawing.draw_shapes(results.pam6_shapes, "PAM-6 with the lowest SER"),
        tables.shapes_table(results.pam6_shapes),
    ),
    "ser_shaped_pam8": lambda results: (
        drawing.draw_curves(results.pam8_curves, "PAM-8 at fixed entropies", results.link),
        tables.curves_table(results.pam8_curves),
    ),
    "constellations_pam8": lambda results: (
        drawing.draw_shapes(results.pam8_shapes, "PAM-8 with the highest mutual information"),
        tables.shapes_table(results.pam8_shapes),
    ),
}


@dataclass(frozen=True)
class Redrawn:
    """The files that were written, and what could not be drawn as asked."""

    files: tuple[Path, ...]
    warnings: tuple[str, ...]


@interactive("Computing")
def redraw_paper(
    out: str | Path,
    link: Link | None = None,
    *,
    omas_dbm: Sequence[float] = PAPER_OMAS_DBM,
    seed: int = 0,
    overwrite: bool = False,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Redrawn:
    """Draw every figure of the paper as SVG, PDF and PNG, with its numbers as CSV.

    Parameters
    ----------
    out : str or Path
        The folder to write into.
    link : Link, optional
        It takes the paper's place in all figures. The densities and the PAM-6 constellations are
        those at its own OMA.
    omas_dbm : sequence of float
        The OMAs at the transmitter that the SER curves run over, in dBm.
    seed : int
        The seed of the Monte Carlo marks.
    overwrite : bool
        Whether files in `out` may be replaced.
    progress : callable, optional
        Called as `progress(done, total)` while the work goes on.

    Returns
    -------
    Redrawn
        Its `files` and `warnings`.

    Examples
    --------
    >>> import dsp, hil
    >>> hil.redraw_paper("figures", dsp.Link(rin_db=-145))  # doctest: +SKIP
    """
    folder = Path(out)
    files = [folder / f"{name}.{suffix}" for name in _FIGURES for suffix in (*FORMATS, "csv")]
    files.append(folder / _PARAMETERS)
    _check_folder(folder, [] if overwrite else files)
    results = compute_results(link, omas_dbm, seed, progress)

    with print_style():
        for name, make in _FIGURES.items():
            figure, table = make(results)
            for suffix in FORMATS:
                save_figure(figure, folder / f"{name}.{suffix}")
            write_csv(folder / f"{name}.csv", *table)
    parameters = {"link": results.link, "omas_dbm": list(omas_dbm), "seed": seed}
    with replacing(folder / _PARAMETERS) as draft:
        draft.write_text(json.dumps(jsonable(parameters), indent=2) + "\n", encoding="utf-8")
    return Redrawn(tuple(files), results.warnings)


def _check_folder(folder: Path, protected: Sequence[Path]) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file; the figures need a folder")
    for path in protected:
        if path.exists():
            raise InputError(
                f"{path} exists and is left as it is; choose another folder, or add --overwrite"
            )
