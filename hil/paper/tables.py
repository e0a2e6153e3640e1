"""The numbers behind each figure, as the rows of a CSV file."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hil.paper.curves import Curve, Point
from hil.paper.noise import Contributions, Densities
from hil.paper.shapes import Shape


class Table(NamedTuple):
    header: list[str]
    rows: list[list[object]]


def contributions_table(noise: Contributions) -> Table:
    header = ["power_dbm", "thermal_a2", "shot_a2", "rin_a2", "total_a2"]
    return Table(header, np.column_stack([getattr(noise, name) for name in header]).tolist())


def densities_table(densities: Densities) -> Table:
    indices = range(len(densities.levels))
    header = ["y", *(f"{kind}_x{index}" for kind in ("density", "awgn") for index in indices)]
    return Table(header, np.vstack([densities.y, densities.with_rin, densities.awgn]).T.tolist())


def curves_table(curves: Sequence[Curve]) -> Table:
    """A row for each point. The Monte Carlo columns are empty where there is no mark."""
    header = ["curve", "rule", "oma_dbm", "ser"]
    marks = ["ser_measured", "ser_low", "ser_high", "symbols", "errors", "sampling", "seed"]

    def mark_cells(point: Point) -> list[object]:
        if (run := point.mark) is None:
            return [None] * len(marks)
        sampling = "importance" if run.importance_sampling else "plain"
        return [run.ser_measured, *run.ser_interval, run.symbols, run.errors, sampling, run.seed]

    rows = [
        [curve.name, curve.rule, point.oma_dbm, point.ser, *mark_cells(point)]
        for curve in curves
        for point in curve.points
    ]
    return Table(header + marks, rows)


def shapes_table(shapes: Sequence[Shape]) -> Table:
    """A row for each level."""
    header = ["shape", "rule", "source", "oma_dbm", "ser", "entropy_bits", "level", "x", "prob"]
    rows: list[list[object]] = []
    for found in shapes:
        for source, shape in [("computed", found), ("published", found.published)]:
            if shape is not None:
                sent = shape.constellation
                whole = [
                    shape.name,
                    shape.rule,
                    source,
                    shape.oma_dbm,
                    shape.ser,
                    sent.entropy_bits,
                ]
                rows += [[*whole, i, sent.levels[i], sent.probs[i]] for i in range(sent.order)]
    return Table(header, rows)
