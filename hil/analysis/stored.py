"""The points in the store of a run or a sweep.

A point's captures are the records `LABEL`, `LABEL.2`, `LABEL.3` and so on. Each has its own
result, or `{"error": ...}` if the receiver failed on it, or none if it is not yet analysed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from hil.analysis.capture import AnalysisSettings
from hil.analysis.pooling import distinct, pool_results
from hil.store import Store
from hil.util.jsonable import Json

_MEASURED_ONCE = ("tdecq", "tdecq_db")


@dataclass(frozen=True)
class StoredPoint:
    """`results` has an entry for each of the records in `names`."""

    label: str
    names: tuple[str, ...]
    results: tuple[Json | None, ...]

    @property
    def counted(self) -> list[Json]:
        return [result for result in self.results if result and "error" not in result]

    @property
    def result(self) -> Json | None:
        return point_result(self.results)


def point_result(results: Sequence[Json | None]) -> Json | None:
    """The pooled result of a point's captures; or the error, if the last failed; or `None`.

    A measurement stops at a capture that fails, so only a point that was resumed has one earlier.
    """
    last = results[-1]
    if last and "error" in last:
        return last
    analysed = [result for result in results if result]
    counted = [result for result in analysed if "error" not in result]
    if not counted:
        return None
    pooled = pool_point(counted)
    if failed := len(analysed) - len(counted):
        left_out = f"{failed} of the captures could not be analysed, and are not counted"
        return pooled | {"notes": [*pooled["notes"], left_out]}
    return pooled


def stored_points(store: Store) -> list[StoredPoint]:
    """In the order in which they were begun."""
    groups: dict[str, list[str]] = {}
    for name in store.names:
        groups.setdefault(name.partition(".")[0], []).append(name)
    return [_read(store, label, names) for label, names in groups.items()]


def stored_point(store: Store, label: str) -> StoredPoint | None:
    names = [name for name in store.names if name.partition(".")[0] == label]
    return _read(store, label, names) if names else None


def stored_settings(store: Store, name: str) -> AnalysisSettings:
    return AnalysisSettings.from_json(store.read(name).settings.get("analysis", {}))


def record_name(label: str, earlier: int) -> str:
    return f"{label}.{earlier + 1}" if earlier else label


def pool_point(results: Sequence[Json]) -> Json:
    """`pool_results` for results that carry the conditions of their captures."""
    once = {key: r[key] for r in reversed(results) for key in _MEASURED_ONCE if key in r}
    return (
        pool_results(results)
        | once
        | {
            "captures": len(results),
            "symbols_captured": sum(result["symbols_captured"] for result in results),
            "notes": distinct([note for result in results for note in result["notes"]]),
        }
    )


def _read(store: Store, label: str, names: Sequence[str]) -> StoredPoint:
    return StoredPoint(label, tuple(names), tuple(map(store.result, names)))
