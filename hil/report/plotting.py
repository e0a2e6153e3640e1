"""Any plot of the report as a matplotlib figure."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence, ValuesView
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

from dsp.errors import InputError
from hil.analysis.sensitivity import Targets, checked_targets
from hil.present.plot import Plot
from hil.present.plots.ber_curves import ber_plot
from hil.present.plots.error_rates import batch_plot, ser_plot
from hil.present.plots.overlay import overlaid
from hil.present.plots.preemphasis import preemphasis_plots
from hil.present.plots.tdecq_sweep import tdecq_sweep_plots
from hil.present.plots.transmitter import Part
from hil.present.series import measured_curves
from hil.present.sheet import point_title, result_plots
from hil.report.comparison import named_curves, shared_ser_plots
from hil.report.subjects import Subject, subject_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KINDS = (
    *("eye", "eye-before", "histogram", "variance", "spectrum", "rin", "trace"),
    *("ber", "ser", "kp4", "tdecq", "tdecq-sweep", "response", "phase", "preemphasis"),
    *("noise", "modulator"),
)
_NAMES = {"eye": "eye-after", "histogram": "histograms"}
"""In the report, which are taken too."""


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
        A name for each source; by default its store's or file's. Without labels, single points at
        different powers make one curve.
    point : int or sequence of int, optional
        Which point of a sweep or file of a batch, from 1, for the kinds that show one. By default
        the last.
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
        if each not in (*KINDS, *_NAMES.values()):
            raise InputError(f"there is no plot {each!r}; choose from {', '.join(KINDS)}")
    given = {name: value for name, value in options.items() if value is not None}
    subjects = _named([subject_of(each, given) for each in _listed(source)], labels)
    own = [target for subject in subjects for target in subject.targets]
    targets = checked_targets(list(dict.fromkeys(own)) if target_ber is None else target_ber)
    drawer = _Drawer(subjects, labels is not None, point, targets)
    figure = draw_on(axes, [drawn for each in kinds for drawn in drawer.plots(each)])
    for doubt in dict.fromkeys(drawer.doubts):
        warnings.warn(doubt, stacklevel=2)
    return figure


class _Drawer:
    def __init__(
        self,
        subjects: list[Subject],
        labelled: bool,
        point: int | Sequence[int] | None,
        targets: list[float],
    ) -> None:
        self._subjects, self._targets = subjects, targets
        self._labelled, self._by_name = labelled, labelled or len(subjects) > 1
        self._points = [(s, at) for s in subjects for at in _places(s, point)]
        self._made: dict[tuple[Subject, int], Part] = {}
        self.doubts: list[str] = []

    def plots(self, kind: str) -> list[Plot]:
        name = _NAMES.get(kind, kind)
        if name in ("ber", "ser"):
            for subject in self._subjects:
                if not _has_rates(subject, name):
                    raise self._refusal(subject, subject.count - 1, kind)
            return self._rates(name)
        if name == "tdecq-sweep":
            return self._tdecq_sweep()
        if name == "preemphasis":
            return [self._preemphasis(subject) for subject in self._subjects]
        found = {}
        for subject, at in self._points:
            part = _transmitters_part(subject, at, name)
            among = part.plots if part else self._of_point(subject, at)
            if (one := next((each for each in among if each.name == name), None)) is None:
                raise self._refusal(subject, at, kind, part.remarks[0] if part else "")
            self.doubts += part.remarks if part else []
            found[self._title(subject, at)] = one
        if (len(found) > 1 or self._labelled) and (together := overlaid(found)):
            return [together]
        return [
            replace(one, title="\n".join(filter(None, [title, one.title])))
            for title, one in found.items()
        ]

    def _of_point(self, subject: Subject, at: int) -> Iterator[Plot]:
        """Those that take no analysis come first."""
        if subject.measurement:
            yield from result_plots(subject.measurement(at).result)
        if subject.plots:
            if (subject, at) not in self._made:
                self._made[subject, at] = subject.plots(at)
            self.doubts += self._made[subject, at].remarks
            yield from self._made[subject, at].plots

    def _title(self, subject: Subject, at: int) -> str:
        parts = [subject.name] * self._by_name
        if subject.count > 1 and subject.measurement:
            one = subject.measurement(at)
            parts.append(f"{at + 1}: {one.result.get('file') or point_title(one)}")
        return ", ".join(parts)

    def _rates(self, name: str) -> list[Plot]:
        subjects = self._subjects
        if self._by_name and not self._is_one_curve():
            if name == "ber":
                curves = named_curves({each.name: each.curves() for each in subjects})
                return [ber_plot(curves, self._targets)]
            shared = shared_ser_plots({each.name: each.measurements() for each in subjects})
            return shared or [_ser_plot(each) for each in subjects]
        if len(subjects) == 1:
            (only,) = subjects
            return [ber_plot(only.curves(), self._targets) if name == "ber" else _ser_plot(only)]
        every = [one for each in subjects for one in each.measurements()]
        return [
            ber_plot(measured_curves(every), self._targets) if name == "ber" else ser_plot(every)
        ]

    def _preemphasis(self, subject: Subject) -> Plot:
        for one in _searches(subject):
            return replace(one, title=f"{subject.name}\n" * self._by_name + one.title)
        why = "it is not from a run with preemphasis=True"
        raise self._refusal(subject, subject.count - 1, "preemphasis", why)

    def _tdecq_sweep(self) -> list[Plot]:
        every = [
            replace(each, source=subject.name * self._by_name)
            for subject in self._subjects
            for each in subject.with_tdecq()
        ]
        if plots := tdecq_sweep_plots(every):
            return plots
        raise self._refusal(self._subjects[0], 0, "tdecq-sweep", "it takes two points with TDECQ")

    def _is_one_curve(self) -> bool:
        """Whether the sources are unlabelled single points, each at a power of its own."""
        if self._labelled or any(subject.count > 1 for subject in self._subjects):
            return False
        powers = {round(dbm, 1) for s in self._subjects for c in s.curves() for dbm, _ in c.placed}
        return len(powers) == len(self._subjects)

    def _refusal(self, subject: Subject, at: int, kind: str, why: str = "") -> InputError:
        names = {name for name in ("ber", "ser") if _has_rates(subject, name)}
        try:
            names.update(each.name for each in self._of_point(subject, at))
        except InputError:
            names.update(each.name for each in result_plots(_result(subject, at)))
        names |= _on_request(subject, at) - {kind} | {each.name for each in _searches(subject)}
        can = ", ".join(each for each in KINDS if _NAMES.get(each, each) in names) or "none"
        why = f": {why}" if why else _why_not(subject, at, kind)
        return InputError(f"{subject.name} gives no {kind!r} plot{why}; it gives: {can}")


def _searches(subject: Subject) -> list[Plot]:
    return preemphasis_plots([each.result for each in subject.measurements()])


def _transmitters_part(subject: Subject, at: int, name: str) -> Part | None:
    """The one that has the plot of this name, if that is measured on request."""
    if subject.transmitter is None or name not in ("tdecq", "response", "phase"):
        return None
    own = subject.transmitter(at)
    return own.tdecq if name == "tdecq" else own.response


def _on_request(subject: Subject, at: int) -> set[str]:
    """The kinds that the point should give, as far as its numbers tell."""
    result = _result(subject, at) if subject.transmitter else {}
    names = {"response", "phase"} if result.get("errors") is not None else set()
    has_tdecq = len(result.get("levels", ())) == 4 or bool(subject.tdecq_only)
    return names | set(["tdecq", "tdecq-sweep"][: has_tdecq * subject.count])


def _result(subject: Subject, at: int) -> dict[str, Any]:
    return subject.measurement(at).result if subject.measurement else {}


def _why_not(subject: Subject, at: int, kind: str) -> str:
    result = _result(subject, at)
    if "error" in result:
        return f", since its analysis failed ({result['error']})"
    if result and kind == "ber":
        return ", since its received power is not known (hil.analyze_batch reads it from names)"
    if result and kind == "kp4":
        return ", since no whole codeword of bits was counted"
    if subject.plots is None:
        return ", since it names no capture (give the whole sweep or batch, and point=)"
    return ""


def _has_rates(subject: Subject, name: str) -> bool:
    if name == "ber":
        return any(curve.placed for curve in subject.curves())
    return any("error" not in each.result for each in subject.measurements())


def _ser_plot(subject: Subject) -> Plot:
    """A batch's is by file, as in its report."""
    if subject.batch_curves is None:
        return ser_plot(subject.measurements())
    return batch_plot([each.result for each in subject.measurements()])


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
    numbers = [subject.count] if point is None else _listed(point)
    for number in numbers or [None]:
        if not (isinstance(number, Integral) and 1 <= int(number) <= subject.count):
            raise InputError(
                f"{subject.name} has no point {number!r}; give whole numbers from 1 to "
                f"{subject.count}"
            )
    return [int(number) - 1 for number in numbers]
