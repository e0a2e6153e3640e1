"""The points of a store with their results, and the axes of a sweep."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from hil.analysis.power import rop_dbm
from hil.analysis.sensitivity.curves import format_name
from hil.analysis.stored import StoredPoint
from hil.procedures.point import Point
from hil.store import Store
from hil.util.jsonable import Json

Axes = dict[str, list[Any]]


def store_points(store: Store, names: Sequence[str] | None = None) -> list[Json]:
    """Each point that was begun: its label under `point`, its `status`, and its pooled result.

    With `names`, only those records count.
    """
    names = store.names if names is None else names
    if store.kind not in ("run", "sweep"):
        return [{"point": name} | _rates(store, name) for name in names]
    asked = store.settings if store.kind == "sweep" else store.settings.get("point", {})
    stop = Point(**{key: asked[key] for key in ("symbols", "errors") if key in asked})
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(name.partition(".")[0], []).append(name)
    points = [
        _point(store, StoredPoint(label, tuple(group), tuple(map(store.result, group))), stop)
        for label, group in groups.items()
    ]
    if store.kind == "run":
        return points
    axes = sweep_axes(store)
    for point in points:
        point["format"] = axes["format"][place(axes, point["point"])["format"]]
    return sorted(points, key=lambda point: point["point"])


def with_status(result: Json, is_finished: bool = True) -> Json:
    status = "failed" if "error" in result else "done" if is_finished else "unfinished"
    power_dbm = rop_dbm(result)
    return {"status": status} | result | ({} if power_dbm is None else {"rop_dbm": power_dbm})


def sweep_axes(store: Store) -> Axes:
    """The values that were asked for, in the order of the labels: the last axis is the fastest."""
    settings = store.settings
    try:
        shapes = zip(settings["levels"], settings["probs"], strict=True)
        axes = dict(settings["vary"]) | {"format": _names([Constellation(*s) for s in shapes])}
        axes |= {key: settings.get(key) or [None] for key in ("oma_dbm", "rop_dbm")}
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{store.path} is damaged: its settings describe no sweep") from error
    return axes


def place(axes: Axes, label: str) -> dict[str, int]:
    """A point's index on each axis.

    >>> place({"pam": [4, 6], "oma_dbm": [-8, -7, -6]}, "point-0005")
    {'oma_dbm': 1, 'pam': 1}
    """
    number = label.removeprefix("point-")
    if not (number.isdecimal() and 1 <= int(number) <= math.prod(map(len, axes.values()))):
        raise InputError(f"the record {label!r} is not one of the sweep's points")
    rest, found = int(number) - 1, {}
    for name in reversed(axes):
        rest, found[name] = divmod(rest, len(axes[name]))
    return found


def _names(formats: list[Constellation]) -> list[str]:
    names, seen = [], Counter[str]()
    for name in map(format_name, formats):
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _point(store: Store, stored: StoredPoint, stop: Point) -> Json:
    first = stored.names[0]
    result = stored.result or store.read(first).settings.get("conditions", {})
    row = with_status(result, stop.is_met_by(stored.counted))
    return {"point": stored.label} | _rates(store, first) | row


def _rates(store: Store, name: str) -> Json:
    """The result's own `baud`, which is measured, replaces the stated one."""
    record = store.read(name)
    baud = record.settings.get("analysis", {}).get("baud") or record.capture.baud
    return {"sample_rate_hz": record.capture.sample_rate_hz, "baud": baud}
