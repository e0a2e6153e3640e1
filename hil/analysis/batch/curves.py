"""A batch's files as BER curves: each file's power, and the files at one power as one point."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from dsp.errors import InputError
from hil.analysis.batch.names import Power, powers_by_pattern, powers_in_names, some_of
from hil.analysis.batch.power_table import powers_by_table
from hil.analysis.pooling import pool_results
from hil.analysis.power import rop_dbm
from hil.analysis.sensitivity import Curve, curves_of
from hil.util.jsonable import Json


class Powers:
    """Where each file's power comes from. A bad pattern or table is refused at once."""

    def __init__(self, paths: Sequence[Path], pattern: str | None, table: Path | None) -> None:
        self.warnings: list[str] = []
        self._stated: dict[Path, Power] | None = None
        if pattern is not None and table is not None:
            raise InputError("give the powers by --rop-pattern or by --rop-table, not by both")
        if pattern is not None:
            self._stated = powers_by_pattern(paths, pattern)
        if table is not None:
            self._stated, self.warnings = powers_by_table(paths, table)

    def of(self, results: Sequence[Json]) -> list[Json]:
        """The keys that each result gains. A store's own power yields only to a stated one."""
        good = [r for r in results if "error" not in r and "points" not in r]
        lacking = [Path(result["file"]) for result in good if rop_dbm(result) is None]
        if (powers := self._stated) is None:
            powers, self.warnings = powers_in_names(lacking)
        elif left := [path for path in lacking if path not in powers]:
            self.warnings.append(f"{some_of(left)}: no power is given, so it is not on the curve")
        found = (None if "points" in r else powers.get(Path(r["file"])) for r in results)
        return [
            {"rop_dbm": power.dbm} | ({"curve": power.curve} if power.curve else {})
            if power
            else {}
            for power in found
        ]


def batch_curves(results: Iterable[Json]) -> tuple[list[Curve], list[str]]:
    """The curves of those `results` that have a power, and warnings. A sweep keeps to itself."""
    points = []
    for result in results:
        traits = {
            key: result[key]
            for key in ("file" if "points" in result else "curve",)
            if key in result
        }
        points += [
            point | {"file": result["file"], "varied": traits | point.get("varied", {})}
            for point in result.get("points", [result])
            if rop_dbm(point) is not None
        ]
    warnings: list[str] = []
    curves = [Curve(curve.traits, _pooled(curve, warnings)) for curve in curves_of(points)]
    return curves, warnings


def _pooled(curve: Curve, warnings: list[str]) -> list[Json]:
    """Counts add up, but a capture that was saved twice is no more evidence."""
    blind = [result for result in curve.results if result["errors"] is None]
    groups = defaultdict[float, dict[str, Json]](dict)
    for dbm, result in curve.placed:
        if result["errors"] is not None:
            noise = [f"{sigma or 0:.6g}" for sigma in result["sigmas_measured"]]
            first = groups[dbm].setdefault(str([result["confusion"], noise]), result)
            if first is not result:
                warnings.append(f"{result['file']} repeats {first['file']}, and is counted once")
    points = []
    for dbm, group in groups.items():
        members = list(group.values())
        pooled = pool_results(members)
        points.append(pooled | {"rop_dbm": dbm})
        own = {warning for member in members for warning in member["warnings"]}
        warnings += [
            f"at {dbm:g} dBm, {warning}. If the files are of different links, tell them apart with "
            "{curve} in --rop-pattern, or a column curve in --rop-table"
            for warning in pooled["warnings"]
            if warning not in own
        ]
    return [*points, *blind]
