"""The kinds of plot, and finding one among what the sources have."""

from collections.abc import Iterator
from dataclasses import replace

from dsp.errors import InputError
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
from hil.report.subjects import Subject

KINDS = (
    *("eye", "eye-before", "histogram", "variance", "spectrum", "rin", "trace"),
    *("ber", "ser", "kp4", "tdecq", "tdecq-sweep", "response", "phase", "preemphasis"),
    *("noise", "modulator"),
)
REPORT_NAMES = {"eye": "eye-after", "histogram": "histograms"}
"""In the report, which are taken too."""


class Chooser:
    """`points` are those to show, from 0. `doubts` gathers what limits the plots that it gave."""

    def __init__(
        self,
        subjects: list[Subject],
        labelled: bool,
        points: list[tuple[Subject, int]],
        targets: list[float],
    ) -> None:
        self._subjects, self._targets = subjects, targets
        self._labelled, self._by_name = labelled, labelled or len(subjects) > 1
        self._points = points
        self._made: dict[tuple[Subject, int], Part] = {}
        self.doubts: list[str] = []

    def plots(self, kind: str) -> list[Plot]:
        name = REPORT_NAMES.get(kind, kind)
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
        if subject.count > 1:
            one = subject.measurement(at) if subject.measurement else subject.tdecq_only[at]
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
        """Whether the sources are unlabelled single points, each at a power of its own.

        Two are more likely a comparison.
        """
        if (
            self._labelled
            or len(self._subjects) < 3
            or any(subject.count > 1 for subject in self._subjects)
        ):
            return False
        powers = {round(dbm, 1) for s in self._subjects for c in s.curves() for dbm, _ in c.placed}
        return len(powers) == len(self._subjects)

    def _refusal(self, subject: Subject, at: int, kind: str, why: str = "") -> InputError:
        names = {name for name in ("ber", "ser") if _has_rates(subject, name)}
        try:
            names.update(each.name for each in self._of_point(subject, at))
        except InputError:
            names.update(each.name for each in result_plots(subject.result(at)))
        names |= _on_request(subject, at) - {kind} | {each.name for each in _searches(subject)}
        can = ", ".join(each for each in KINDS if REPORT_NAMES.get(each, each) in names) or "none"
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
    result = subject.result(at) if subject.transmitter else {}
    names = {"response", "phase"} if result.get("errors") is not None else set()
    has_tdecq = len(result.get("levels", ())) == 4 or bool(subject.tdecq_only)
    return names | set(["tdecq", "tdecq-sweep"][: has_tdecq * subject.count])


def _why_not(subject: Subject, at: int, kind: str) -> str:
    result = subject.result(at)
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
