"""The .mat or .h5 file of `hil export`, seen as the store that it came from."""

import json
import math
from pathlib import Path
from typing import Any

from dsp.arrays import Samples
from dsp.errors import InputError
from hil.capture import Capture
from hil.readers.containers.arrays import Array, Tree, number, string
from hil.store import Record, Store
from hil.util.jsonable import Json

EXPORT_VERSION = 1


class ExportedStore(Store):
    """For reading only. Samples, symbols, scale and sample rate are the variables as they stand."""

    def __init__(self, path: Path, tree: Tree, mark: str) -> None:
        self.path, self._tree, self._lock = path, tree, None
        about = self._json(tree, mark, export_version=int)
        if about["export_version"] > EXPORT_VERSION:
            raise InputError(f"{path} was exported by a later release; upgrade imdd-hil")
        about = self._json(tree, mark, kind=str, settings=dict, records=dict)
        self.kind, self.settings = about["kind"], about["settings"]
        self._places: dict[str, str] = {name: str(at) for name, at in about["records"].items()}

    @property
    def names(self) -> list[str]:
        return list(self._places)

    @property
    def aliases(self) -> dict[str, str]:
        """Each record's name, by what MATLAB calls it or its samples."""
        return {
            alias: name
            for name, place in self._places.items()
            for alias in ((place, f"{place}.samples") if place else ("samples",))
        }

    def read(self, name: str) -> Record:
        fields, about = self._fields(name), self._metadata(name)
        scale, offset = self._number(fields, "scale"), self._number(fields, "offset")
        rate_hz = number(fields, "sample_rate_hz") or math.nan
        capture = Capture(
            self._vector(fields, "samples"),
            rate_hz if 0 < rate_hz < math.inf else None,
            scale,
            offset,
            string(fields, "unit") or "",
            about.get("channel"),
            self._number(fields, "start_time_s"),
            tuple(about["warnings"]),
            about.get("baud"),
            about.get("sample_rate_source"),
        )
        pattern = self._vector(fields, "symbols")[:] if "symbols" in fields else None
        return Record(
            capture, pattern, about["settings"], about["instruments"], about.get("result")
        )

    def result(self, name: str) -> Json | None:
        return self._metadata(name).get("result")

    def _fields(self, name: str) -> Tree:
        name = name if name in self._places else self.aliases.get(name, name)
        if name not in self._places:
            raise InputError(f"{self.path} has no record {name!r}; `hil info` lists its records")
        fields = self._tree.get(place) if (place := self._places[name]) else self._tree
        if not isinstance(fields, dict):
            raise self._lacks(place)
        return fields

    def _metadata(self, name: str) -> Json:
        fields = self._fields(name)
        return self._json(fields, "metadata", settings=dict, instruments=dict, warnings=list)

    def _json(self, fields: Tree, name: str, **required: type) -> Json:
        try:
            content: Any = json.loads(string(fields, name) or "")
        except (ValueError, RecursionError):
            content = None
        if not isinstance(content, dict):
            raise self._lacks(name)
        if not all(isinstance(content.get(key), kind) for key, kind in required.items()):
            raise self._lacks(name)
        return content

    def _number(self, fields: Tree, name: str) -> float:
        value = number(fields, name)
        if value is None or not math.isfinite(value) or (name == "scale" and not value):
            raise self._lacks(name)
        return value

    def _vector(self, fields: Tree, name: str) -> Samples:
        array = fields.get(name)
        if not isinstance(array, Array) or array.size != array.length:
            raise self._lacks(name)
        return array.column(0)

    def _lacks(self, name: str) -> InputError:
        return InputError(
            f"{self.path} was written by hil export, but its variable {name!r} is missing or not "
            "valid; export it again, or save it without the variable hil_export"
        )
