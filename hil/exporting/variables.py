"""What a .mat or .h5 export holds, as named variables. `hil.readers` reads them back."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Samples
from hil.exporting.columns import Columns, units_of
from hil.readers.common.samples import blocks
from hil.readers.containers.exported import EXPORT_VERSION
from hil.readers.detect import EXPORT_MARK
from hil.store import Record, Store
from hil.util.jsonable import jsonable

_LONGEST_NAME = 58  # of MATLAB's 63, leaving room for a number
_RESERVED = (EXPORT_MARK, "results", "sensitivity", "units")
_KEYWORDS = "break case catch classdef continue else elseif end for function global if otherwise"
_KEYWORDS += " parfor persistent return spmd switch try while"


@dataclass(frozen=True, eq=False)
class Stream:
    """A long column that is written a block at a time. `advance` is given each block's length."""

    samples: Samples
    advance: Callable[[int], None]

    def __iter__(self) -> Iterator[NDArray[Any]]:
        for block in blocks(self.samples):
            yield block
            self.advance(len(block))


Value: TypeAlias = "str | float | NDArray[Any] | Stream | dict[str, Value]"
Variables: TypeAlias = Iterator[tuple[str, Value]]


def variables(
    store: Store, names: list[str], tables: dict[str, Columns], advance: Callable[[int], None]
) -> Variables:
    """The tables, then the records in `names`: a struct for each, or a lone one's own fields."""
    units: dict[str, str] = {}
    for title, table in tables.items():
        renamed = dict(zip(identifiers(table), table.values(), strict=True))
        known = units_of(table)
        units |= {new: known[old] for new, old in zip(renamed, table, strict=True) if old in known}
        yield title, dict(renamed)
    yield "units", dict(units)
    if not names:
        return
    places = [""] if len(names) == 1 else identifiers(names, _RESERVED)
    about = {"export_version": EXPORT_VERSION, "kind": store.kind, "settings": store.settings}
    yield EXPORT_MARK, json.dumps(about | {"records": dict(zip(names, places, strict=True))})
    for name, where in zip(names, places, strict=True):
        fields = _fields(store.read(name), advance)
        yield from {where: fields}.items() if where else fields.items()


def identifiers(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Distinct names that MATLAB takes for variables and fields.

    >>> identifiers(["point-0001.2", "sim.rin_db", "sim_rin_db", "2km", "end"])
    ['point_0001_2', 'sim_rin_db', 'sim_rin_db_2', 'x2km', 'end_2']
    """
    used, found = {*taken, *_KEYWORDS.split()}, []
    for name in names:
        stem = re.sub("[^A-Za-z0-9]", "_", name)
        stem = new = ("x" * (not stem[:1].isalpha()) + stem)[:_LONGEST_NAME]
        for number in range(2, len(used) + 3):
            if new not in used:
                break
            new = f"{stem}_{number}"
        used.add(new)
        found.append(new)
    return found


def _fields(record: Record, advance: Callable[[int], None]) -> dict[str, Value]:
    capture, analysis = record.capture, record.settings.get("analysis", {})
    fields: dict[str, Value] = {
        "samples": Stream(capture.samples, advance),
        "scale": capture.scale,
        "offset": capture.offset,
        "unit": capture.unit,
        "sample_rate_hz": capture.sample_rate_hz or math.nan,
        "start_time_s": capture.start_time_s,
        "baud": float(analysis.get("baud") or capture.baud or math.nan),
    }
    if record.pattern is not None:
        fields["symbols"] = Stream(record.pattern, lambda count: None)
    if sent := analysis.get("constellation"):
        fields["levels"] = np.array(sent["levels"], np.float64)
    about = {key: getattr(record, key) for key in ("settings", "instruments", "result")}
    about |= {key: getattr(capture, key) for key in ("channel", "warnings", "baud")}
    about["sample_rate_source"] = capture.sample_rate_source
    return fields | {"metadata": json.dumps(jsonable(about))}
