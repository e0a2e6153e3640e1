"""Measurements, and which of them belong on one curve."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from dsp.theory.constellation import Constellation
from hil.analysis.capture import AnalysisSettings
from hil.present.tables.cells import show_value
from hil.util.jsonable import Json


@dataclass(frozen=True, eq=False)
class Measurement:
    """A RESULT as `--json` prints it, with the bench's conditions if there was a bench."""

    settings: AnalysisSettings
    result: Json

    @property
    def oma_dbm(self) -> float | None:
        oma_dbm: float | None = self.result.get("oma_dbm", self.result.get("received_oma_dbm"))
        return oma_dbm

    @property
    def varied(self) -> Json:
        return dict(self.result.get("varied", {}))


def format_name(constellation: Constellation) -> str:
    """
    >>> format_name(Constellation.pam(4)), format_name(Constellation([-3, -1.2, 0.7, 3]))
    ('PAM-4', 'shaped PAM-4')
    """
    plain = constellation.normalized() == Constellation.pam(constellation.order)
    return f"{'' if plain else 'shaped '}PAM-{constellation.order}"


def named_series(
    measurements: Sequence[Measurement], along: str | None = None
) -> dict[str, list[Measurement]]:
    """Those that differ only in OMA and in the bench key `along`, named by what sets them apart."""
    groups: dict[tuple[Constellation, tuple[str, ...]], list[Measurement]] = {}
    for each in measurements:
        sent = each.settings.constellation or Constellation.pam(len(each.result["levels"]))
        varied = [f"{key} = {show_value(v)}" for key, v in each.varied.items() if key != along]
        traits = (f"{each.settings.rule} rule", f"{each.settings.equalizer} equaliser", *varied)
        groups.setdefault((sent, traits), []).append(each)
    named, seen = {}, Counter[str]()
    for (sent, traits), members in groups.items():
        telling = [trait for trait in traits if not all(trait in other for _, other in groups)]
        name = ", ".join([format_name(sent), *telling])
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name} ({seen[name]})"] = members
    return named
