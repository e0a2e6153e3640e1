"""Measurements, and which of them belong on one curve."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from dsp.receiver.names import equalizer_label, name_of
from dsp.theory.constellation import Constellation
from hil.analysis.capture import AnalysisSettings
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
    def varied(self) -> Json:
        return dict(self.result.get("varied", {}))


def named_series(
    measurements: Sequence[Measurement], along: str | None = None
) -> dict[str, list[Measurement]]:
    """Those that differ only in power and in the bench key `along`, named by what parts them."""
    groups: dict[tuple[str, Constellation | str, tuple[str, ...]], list[Measurement]] = {}
    for each in measurements:
        plain = Constellation.pam(len(each.result["levels"]))
        sent = each.settings.constellation or each.result.get("format") or plain
        varied = [f"{key} = {show_value(v)}" for key, v in each.varied.items() if key != along]
        traits = (f"{each.settings.rule} rule", f"{each.equalizer} equaliser", *varied)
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
    }
    for key, chosen in choices.items():
        if len(set(chosen)) > 1:
            for result, value in zip(results, chosen, strict=True):
                result["varied"] = result.get("varied", {}) | {key: value}
    return curves_of(results)
