"""Results as strict JSON values."""

import dataclasses
import math
import os
from collections.abc import Mapping
from typing import Any

Json = dict[str, Any]


def jsonable(value: Any) -> Any:
    """`value` in plain lists, dicts and numbers, with `None` for NaN and infinity.

    >>> jsonable({"interval": (0.5, math.inf)})
    {'interval': [0.5, None]}
    """
    if dataclasses.is_dataclass(value):
        return {f.name: jsonable(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    if isinstance(value, list | tuple | range):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
