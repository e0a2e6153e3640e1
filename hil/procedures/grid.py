"""The points of a sweep, and the settings that must stay the same when it resumes."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from dsp.errors import InputError
from dsp.receiver.names import UNRECORDED
from dsp.theory.constellation import Constellation
from hil.bench.config import Bench
from hil.bench.keys import flatten, typed
from hil.bench.sections import PORT_KEYS, driver_file
from hil.procedures.point import Point
from hil.procedures.signal import is_predistorted
from hil.util.arguments import Numbers, listed, numbers
from hil.util.jsonable import jsonable

MAX_POINTS = 9999

_MOST_NAMED = 8
_LONGEST_VALUE = 60


@dataclass(frozen=True)
class Leg:
    """The points, by label, that share one set of bench keys."""

    bench: Bench
    varied: dict[str, Any]
    points: dict[str, Point]


class Grid:
    """Every combination. The power changes fastest, then the format, then the last of `vary`."""

    def __init__(
        self,
        bench: Bench,
        point: Point,
        oma_dbm: Numbers,
        constellations: Iterable[Constellation],
        vary: Mapping[str, Iterable[Any]],
        rop_dbm: Numbers = (),
    ) -> None:
        self.bench, self.point = bench, point
        self._omas: list[float | None] = [*numbers(oma_dbm, "oma_dbm")] or [point.oma_dbm]
        self._rops: list[float | None] = [*numbers(rop_dbm, "rop_dbm")] or [point.rop_dbm]
        self._formats = listed(constellations, "constellations") or [point.sent]
        if not all(isinstance(each, Constellation) for each in self._formats):
            raise InputError("constellations takes formats such as dsp.Constellation.pam(4)")
        self._vary = {
            key: [typed(Bench, {key: value}, "--vary")[key] for value in listed(values, key)]
            for key, values in vary.items()
        }
        if not 1 <= len(self) <= MAX_POINTS:
            raise InputError(f"a sweep has 1 to {MAX_POINTS} points, not {len(self)}")
        points = [
            replace(point, constellation=constellation, oma_dbm=oma, rop_dbm=rop)
            for constellation in self._formats
            for oma in self._omas
            for rop in self._rops
        ]
        labels = (f"point-{number:04}" for number in itertools.count(1))
        self.legs = []
        for values in itertools.product(*self._vary.values()):
            varied = dict(zip(self._vary, values, strict=True))
            labelled = {next(labels): each for each in points}
            self.legs.append(Leg(bench.with_keys(varied), varied, labelled))

    def __len__(self) -> int:
        powers = len(self._omas) * len(self._rops)
        return powers * len(self._formats) * math.prod(map(len, self._vary.values()))

    def to_json(self) -> dict[str, Any]:
        formats = [constellation.normalized() for constellation in self._formats]
        settings = self.point.to_json() | {
            "oma_dbm": self._omas,
            "rop_dbm": None if self._rops == [None] else self._rops,
            "pam": [constellation.order for constellation in formats],
            "levels": [constellation.levels for constellation in formats],
            "probs": [constellation.probs for constellation in formats],
            "vary": list(self._vary.items()),
            "states_er": None
            if is_predistorted(self.bench, self.point)
            else self.bench.signal.states_er,
            "planned": len(self),
            "simulated": self.bench.simulated,
            "bench": self.bench.to_json(),
        }
        del settings["constellation"]
        return dict(jsonable(settings))


def shown(value: Any) -> str:
    """
    >>> shown(53.125e9), shown(-140.0), shown("lecroy")
    ('5.3125e+10', '-140', 'lecroy')
    """
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def differences(stored: Mapping[str, Any], given: Mapping[str, Any]) -> list[str]:
    """A line for each setting that bears on the results and has changed.

    A setting that is newer than the store had its default there.

    >>> differences({"symbols": 10, "seed": 1}, {"symbols": 20})
    ['symbols was 10 and is now 20']
    """
    defaults = _by_name(Point().to_json() | {"tdecq": False, "bench": Bench().to_json()})
    old, new = defaults | _by_name(stored), _by_name(given)
    changed = [key for key in new if key in old and _differ(old[key], new[key]) and _matters(key)]
    lines = [f"{key} was {_short(old[key])} and is now {_short(new[key])}" for key in changed]
    more = len(lines) - _MOST_NAMED
    return lines if more <= 0 else [*lines[:_MOST_NAMED], f"and {more} more"]


def _differ(old: Any, new: Any) -> bool:
    """Keys that a calibration has gained since the sweep began are no change."""
    if isinstance(old, dict) and isinstance(new, dict):
        return any(new.get(key) != value for key, value in old.items())
    return bool(old != new)


def _by_name(settings: Mapping[str, Any]) -> dict[str, Any]:
    own = {key: value for key, value in settings.items() if key not in ("bench", "planned")}
    bench = flatten(settings.get("bench", {}))
    for key, value in bench.items():
        if key.endswith(".driver") and (file := driver_file(value)):  # Its folder may have moved.
            bench[key] = ":".join(file).rpartition("/")[2]
    return UNRECORDED | own | bench


def _matters(key: str) -> bool:
    """Addresses, ports, timeouts and limits may change: they decide only if a point is measured."""
    section, _, name = key.partition(".")
    exempt = section in ("visa", "limits") or name in ("resource", *PORT_KEYS)
    return not exempt and key != "sim.faults"


def _short(value: Any) -> str:
    if isinstance(value, dict):  # a calibration or a pre-emphasis
        return f"the one of {value['created']}" if value.get("created") else "one with no date"
    text = "unset" if value is None else json.dumps(value)
    half = _LONGEST_VALUE // 2
    return text if len(text) <= _LONGEST_VALUE else f"{text[:half]} ... {text[-half:]}"
