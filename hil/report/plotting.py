"""Any plot of the report as a matplotlib figure."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence, ValuesView
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

from dsp.errors import InputError
from hil.analysis.sensitivity import Targets, checked_targets
from hil.report.kinds import KINDS, REPORT_NAMES, Chooser
from hil.report.subjects import Subject, subject_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot(
    source: object,
    kind: str | Sequence[str],
    ax: "Axes | Sequence[Axes] | None" = None,
    *,
    labels: str | Sequence[str] | None = None,
    point: int | Sequence[int] | None = None,
    target_ber: Targets = None,
    **options: Any,
) -> "Figure":
    """Draw any plot of the report, for one source or several.

    A result holds no samples. For an eye, a histogram or a spectrum its capture is analysed again,
    so its file or store must still be there.

    Parameters
    ----------
    source : dict, Result, Calibration, Store, Record, Capture or path-like, or a list of them
        What `hil.run`, `hil.analyze`, `hil.sweep`, `hil.analyze_batch`, `hil.tdecq` or
        `hil.measure_response` returned, or whatever `hil report` takes. Several share the axes,
        but for eyes, which stand side by side.
    kind : str or sequence of str
        Of a capture: "eye" (after the equaliser), "eye-before", "histogram", "variance",
        "spectrum", "rin" or "trace". Of the counts: "ber" (against received power), "ser" or
        "kp4". Of the transmitter: "tdecq" (its eye), "tdecq-sweep", "response", "phase" or
        "preemphasis". Of a calibration: "rin", "noise", "modulator", "response" or "phase".
        Several stand side by side.
    ax : matplotlib.axes.Axes, or one for each plot, optional
        Where to draw; what is there stays. By default a new pyplot figure, in your own style.
    labels : str or sequence of str, optional
        A name for each source; by default its store's or file's. Without labels, three or more
        single points at different powers make one curve.
    point : int or sequence of int, optional
        Which point of a sweep or file of a batch, from 1, for the kinds that show one. By default
        the last that did not fail.
    target_ber : float or sequence of float, optional
        Where "ber" marks the sensitivity. By default the source's own targets, or else 2.4e-4.
    **options
        Those of `hil.analyze`, such as `reference` or `detector`, to analyse the captures with,
        and the reference receiver's from `hil.tdecq`, such as `prefiltered`.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it. In a script, use its `savefig`, or `plt.show()`.

    Examples
    --------
    >>> import hil
    >>> hil.plot(hil.run(), "eye").savefig("eye.png")  # doctest: +SKIP
    >>> hil.plot("sweep.zarr", ["eye", "histogram"], point=3)  # doctest: +SKIP
    >>> hil.plot(["b2b.zarr", "fibre.zarr"], "ber", labels=["0 km", "2 km"])  # doctest: +SKIP
    """
    from hil.report.pyplot import draw_on, given_axes

    kinds, axes = _listed(kind), given_axes(ax)
    for each in kinds or [None]:
        if each not in (*KINDS, *REPORT_NAMES.values()):
            raise InputError(f"there is no plot {each!r}; choose from {', '.join(KINDS)}")
    given = {name: value for name, value in options.items() if value is not None}
    subjects = _named([subject_of(each, given) for each in _listed(source)], labels)
    own = [target for subject in subjects for target in subject.targets]
    targets = checked_targets(list(dict.fromkeys(own)) if target_ber is None else target_ber)
    points = [(subject, at) for subject in subjects for at in _places(subject, point)]
    chooser = Chooser(subjects, labels is not None, points, targets)
    figure = draw_on(axes, [drawn for each in kinds for drawn in chooser.plots(each)])
    for doubt in dict.fromkeys(chooser.doubts):
        warnings.warn(doubt, stacklevel=2)
    return figure


def _listed(given: Any) -> list[Any]:
    """A sequence, array or series as a list, and anything else as its only item."""
    is_array = getattr(given, "ndim", 0) == 1
    is_several = is_array or isinstance(given, Sequence | Iterator | ValuesView)
    return list(given) if is_several and not isinstance(given, str | bytes) else [given]


def _named(subjects: list[Subject], labels: str | Sequence[str] | None) -> list[Subject]:
    """Each under a name of its own."""
    names = [s.name for s in subjects] if labels is None else list(map(str, _listed(labels)))
    if not subjects:
        raise InputError("the list is empty; give at least one result, store or file to plot")
    if len(names) != len(subjects):
        raise InputError(f"give a label for each source: {len(subjects)}, not {len(names)}")
    seen = Counter[str]()
    for at, name in enumerate(names):
        seen[name] += 1
        names[at] += f" ({seen[name]})" * (seen[name] > 1)
    return [replace(subject, name=name) for subject, name in zip(subjects, names, strict=True)]


def _places(subject: Subject, point: int | Sequence[int] | None) -> list[int]:
    """Counted from 0."""
    if not subject.count:
        raise InputError(f"{subject.name} has no finished point to plot")
    if point is None:
        good = (at for at in range(subject.count)[::-1] if "error" not in subject.result(at))
        return [next(good, 0) if subject.count > 1 else 0]
    numbers = _listed(point)
    for number in numbers or [None]:
        if not (isinstance(number, Integral) and 1 <= int(number) <= subject.count):
            raise InputError(
                f"{subject.name} has no point {number!r}; give whole numbers from 1 to "
                f"{subject.count}"
            )
    return [int(number) - 1 for number in numbers]
