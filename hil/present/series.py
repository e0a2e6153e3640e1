"""Measurements, and which of them belong on one curve."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

from dsp.receiver.names import equalizer_label, name_of
from dsp.theory.constellation import Constellation
from hil.analysis.capture import AnalysisSettings
from hil.analysis.pooling import as_sliced
from hil.analysis.power import oma_dbm, rop_dbm
from hil.analysis.sensitivity import Curve, curves_of, format_name, with_formats
from hil.present.tables.cells import show_value
from hil.util.jsonable import Json


@dataclass(frozen=True, eq=False)
class Measurement:
    """A RESULT as `--json` prints it, with the bench's conditions if there was a bench."""

    settings: AnalysisSettings
    result: Json
    source: str = ""
    """Its store's or table's name, where several are shown together."""

    @property
    def equalizer(self) -> str:
        """As it was asked for, with any fixed lengths."""
        settings = self.settings
        return equalizer_label(settings.equalizer, settings.ffe_taps, settings.dfe_taps)

    @property
    def detector(self) -> str:
        return str(self.result.get("detector") or name_of(self.settings.detector))

    @property
    def waveform(self) -> str:
        """After a search for pre-emphasis, what came of it."""
        if not (found := self.result.get("preemphasis")):
            return ""
        return "pre-emphasised" if found["kept"] else "plain again"

    @property
    def varied(self) -> Json:
        return dict(self.result.get("varied", {}))


def with_slicers(measurements: Sequence[Measurement]) -> list[Measurement]:
    """Before those of another detector, the slicer's on the same symbols, unless it is there."""

    def place(each: Measurement) -> tuple[object, ...]:
        result, settings = each.result, each.settings
        receiver = (
            settings.constellation,
            result.get("format"),
            settings.rule,
            each.equalizer,
            each.waveform,
        )
        return each.source, *receiver, each.varied, rop_dbm(result), oma_dbm(result)

    there = [place(each) for each in measurements if each.detector == "slicer"]
    sliced = [
        Measurement(replace(each.settings, detector="slicer"), as_sliced(each.result), each.source)
        for each in measurements
        if "slicer" in each.result and place(each) not in there
    ]
    return [*sliced, *measurements]


def by_detector(curves: Sequence[Curve]) -> list[Curve]:
    """Before a curve of another detector, the slicer's on the same symbols, unless it is there."""
    found, there = [], [curve.traits for curve in curves]
    for curve in curves:
        if detectors := [result["detector"] for result in curve.results if "slicer" in result]:
            if (traits := curve.traits | {"detector": "slicer"}) not in there:
                there.append(traits)
                found.append(Curve(traits, list(map(as_sliced, curve.results))))
            curve = Curve(curve.traits | {"detector": detectors[0]}, curve.results)
        found.append(curve)
    return found


def named_series(
    measurements: Sequence[Measurement], along: str | None = None
) -> dict[str, list[Measurement]]:
    """Those that differ only in power and in the bench key `along`, named by what parts them."""
    groups: dict[tuple[str, Constellation | str, tuple[str, ...]], list[Measurement]] = {}
    for each in measurements:
        plain = Constellation.pam(len(each.result.get("levels", ())) or each.result.get("pam") or 4)
        sent = each.settings.constellation or each.result.get("format") or plain
        varied = [f"{key} = {show_value(v)}" for key, v in each.varied.items() if key != along]
        traits = (
            f"{each.settings.rule} rule",
            f"{each.equalizer} equaliser",
            each.detector,
            each.waveform,
            *varied,
        )
        groups.setdefault((each.source, sent, traits), []).append(each)
    named, seen = {}, Counter[str]()
    for (source, sent, traits), members in groups.items():
        telling = [trait for trait in traits if not all(trait in other for *_, other in groups)]
        format_ = sent if isinstance(sent, str) else format_name(sent)
        name = ", ".join(filter(None, [source, format_, *telling]))
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name} ({seen[name]})"] = members
    return named


def measured_curves(measurements: Sequence[Measurement]) -> list[Curve]:
    """As `hil sweep` has them, but apart where the receiver's settings differ too."""
    sent = [each.settings.constellation for each in measurements]
    results = with_formats([each.result for each in measurements], sent)
    choices: dict[str, list[str]] = {
        "rule": [each.settings.rule for each in measurements],
        "equalizer": [each.equalizer for each in measurements],
        "waveform": [each.waveform or "plain" for each in measurements],
    }
    for key, chosen in choices.items():
        if len(set(chosen)) > 1:
            for result, value in zip(results, chosen, strict=True):
                result["varied"] = result.get("varied", {}) | {key: value}
    detectors = [each.detector for each in measurements]
    if len(set(detectors)) < 2:
        return curves_of(results)
    return [
        Curve(curve.traits | {"detector": name}, curve.results)
        for name in dict.fromkeys(detectors)
        for curve in curves_of(compress(results, (each == name for each in detectors)))
    ]
