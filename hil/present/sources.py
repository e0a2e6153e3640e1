"""Telling apart the things that can be shown."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsp.errors import InputError
from hil.analysis.batch import is_batch, read_batch
from hil.analysis.batch.curves import batch_curves
from hil.analysis.batch.table import points
from hil.analysis.sensitivity import Curve, Targets, checked_targets
from hil.files.calibration import Calibration, load_calibration
from hil.present.archive import Archive
from hil.store import Store
from hil.util.jsonable import Json


@dataclass(frozen=True)
class Batch:
    """`results` are the rows of the batch's table, and `remarks` are about its `curves`."""

    results: list[Json]
    options: Json
    software_version: str
    curves: list[Curve]
    remarks: list[str]
    targets: list[float]


Source = Archive | Calibration | Batch


def open_source(path: Path, target_ber: Targets = None, **options: Any) -> Source:
    """`options` are those of `hil.analyze`, and apply to captures only.

    With no `target_ber`, a batch has the targets that it was last run with.
    """
    if not (_is_calibration(path) or _is_batch(path)):
        return Archive(path, target_ber=target_ber, **options)
    if any(value is not None and value is not False for value in options.values()):
        raise InputError(f"{path} holds finished results, so options for an analysis do not apply")
    if not _is_batch(path):
        return load_calibration(path)
    batch = read_batch(path)
    curves, warnings = batch_curves(batch["results"])
    return Batch(
        list(points(batch["results"])),
        batch["options"],
        batch["software_version"],
        curves,
        [*batch.get("warnings", []), *warnings],
        checked_targets(batch.get("target_ber") if target_ber is None else target_ber),
    )


def _is_batch(path: Path) -> bool:
    """Also a table that was parted from its journal, so that the refusal says so."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return is_batch(path) or b"file,verdict,error" in file.read(32)


def _is_calibration(path: Path) -> bool:
    if path.is_dir():
        return Store.open(path).kind == "calibration"
    return path.suffix.lower() == ".json"
