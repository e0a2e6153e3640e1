"""Results as an xarray Dataset."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp.errors import InputError
from hil.analysis.batch import is_batch, read_batch
from hil.analysis.batch.table import points as batch_points
from hil.exporting.columns import Columns, column, columns_of, units_of
from hil.exporting.points import place, store_points, sweep_axes, with_status
from hil.readers.detect import store_at
from hil.store import Store
from hil.util.jsonable import Json, jsonable

if TYPE_CHECKING:
    import xarray

_POWERS = ("oma_dbm", "rop_dbm")


def load_results(store: str | os.PathLike[str] | Store | Mapping[str, Any]) -> "xarray.Dataset":
    """Give results as a labelled array, and so for pandas and netCDF. No samples are read.

    It needs xarray, which the extra `imdd-hil[xarray]` installs.

    Parameters
    ----------
    store : path-like, Store or dict
        The store of a run or a sweep, which may still be growing; its .mat or .h5 export; a
        batch's table; or what `hil.run`, `hil.sweep`, `hil.analyze` or `hil.analyze_batch` gave.

    Returns
    -------
    xarray.Dataset
        For a sweep, over what was swept: each varied bench key, `pam` (or `format`, to tell
        shapes apart) if there are several, and `oma_dbm` or `rop_dbm` as asked for, with the power
        that was reached as `oma_dbm_measured` or `rop_dbm_measured`. A batch is over `file`, and
        anything else over `point`.

        The variables are a result's keys, one number or text to a point, and numbers have a
        `units` attribute. An interval is `NAME_low` and `NAME_high`, the levels are `level_0` and
        so on, and what is not determined is NaN. `status` is "done", "failed", "unfinished"
        (counted so far) or "not measured".

    Examples
    --------
    >>> import hil
    >>> results = hil.load_results("sweep.zarr")  # doctest: +SKIP
    >>> results.ber.sel(pam=4).plot(yscale="log")  # doctest: +SKIP
    >>> results.to_dataframe()[["ber", "rin_db_hz"]]  # doctest: +SKIP
    """
    try:
        import xarray  # noqa: F401
    except ImportError as error:
        raise InputError(
            'hil.load_results needs xarray; install it with: pip install "imdd-hil[xarray]". '
            "Without it, hil export --no-samples writes the results as a CSV table"
        ) from error
    if isinstance(store, Mapping):
        return _of_result(jsonable(store))
    if isinstance(store, Store):
        return _of_store(store)
    if not isinstance(store, str | os.PathLike):
        raise InputError(f"give one store, table or result, not a {type(store).__name__}")
    if (found := store_at(Path(store))) is not None:
        return _of_store(found)
    if is_batch(Path(store)):
        return _of_result(read_batch(Path(store)))
    raise InputError(
        f"{Path(store)} is neither a store, an export nor a batch's table with its journal; for a "
        "capture, give the result of hil.analyze"
        if Path(store).exists()
        else f"{Path(store)}: no such store"
    )


def _of_store(store: Store) -> "xarray.Dataset":
    if store.kind == "calibration":
        raise InputError(f"{store.path} holds a calibration; open it with hil.load_calibration")
    if store.kind == "import":
        raise InputError(f"{store.path} holds no results; give the result of hil.analyze on it")
    points = store_points(store)
    results = _on_grid(store, points) if store.kind == "sweep" else _listed(points, "point")
    return results.assign_attrs(source=str(store.path))


def _of_result(result: Json) -> "xarray.Dataset":
    if "results" in result:
        rows = [with_status(point) for point in batch_points(result["results"])]
        return _listed(rows, "file" if len(rows) == len(result["results"]) else "point")
    if "points" in result:
        if (store := _store_behind(result)) is not None:
            return _of_store(store)
        return _listed([with_status(point) for point in result["points"]], "point")
    if not {"verdict", "tdecq_db"} & result.keys():
        raise InputError("this dict is no result of a run, a sweep, an analysis or a batch")
    pair = {"before": result.get("before"), "after": result}
    points = pair if pair["before"] else {"capture": result}
    return _listed([{"point": at} | with_status(one or {}) for at, one in points.items()], "point")


def _store_behind(sweep: Json) -> Store | None:
    """Only a store has the grid. One of the same name that has other results is passed over."""
    store = store_at(Path(sweep["store"])) if "store" in sweep else None
    if store is None or store.kind != "sweep":
        return None
    ended = [point for point in store_points(store) if point["status"] != "unfinished"]
    stored, given = (
        [(point.get("errors"), point.get("sigmas")) for point in points]
        for points in (ended, sweep["points"])
    )
    return store if stored == given else None


def _listed(rows: list[Json], dimension: str) -> "xarray.Dataset":
    columns = columns_of(rows)
    labels = columns.pop(dimension, np.arange(1, len(rows) + 1))
    return _dataset(columns, {dimension: labels})


def _on_grid(store: Store, points: list[Json]) -> "xarray.Dataset":
    axes, orders = sweep_axes(store), store.settings["pam"]
    begun = {point["point"]: point for point in points}
    labels = [f"point-{at + 1:04}" for at in range(math.prod(map(len, axes.values())))]
    rows = [
        begun.get(label, {"point": label, "status": "not measured"})
        | {"format": axes["format"][at], "pam": orders[at]}
        for label in labels
        for at in [place(axes, label)["format"]]
    ]
    coordinates: Columns = {}
    for name, values in axes.items():
        if name != "format":
            coordinates |= {} if name in _POWERS and values == [None] else {name: column(values)}
        elif len(set(orders)) < len(orders):
            coordinates["format"] = column(values)
        elif len(orders) > 1:
            coordinates["pam"] = column(orders)
    if not coordinates:
        return _listed(rows, "point")
    columns = {
        f"{name}_measured" if name in coordinates else name: cells
        for name, cells in columns_of(rows).items()
        if name not in coordinates or name in _POWERS
    }
    return _dataset(columns, coordinates)


def _dataset(columns: Columns, coordinates: Columns) -> "xarray.Dataset":
    import xarray

    shape, units = tuple(map(len, coordinates.values())), units_of(columns | coordinates)

    def attributes(name: str) -> dict[str, str]:
        return {"units": units[name]} if name in units else {}

    return xarray.Dataset(
        {
            name: (tuple(coordinates), cells.reshape(shape), attributes(name))
            for name, cells in columns.items()
        },
        {name: (name, values, attributes(name)) for name, values in coordinates.items()},
    )
