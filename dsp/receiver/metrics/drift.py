"""A record over time that stays short however long the capture is."""

import numpy as np

from dsp.arrays import Floats

_POINTS = 128


class Series:
    """Averages of equally many consecutive rows, at most `2 * _POINTS`, and all rows' spread."""

    def __init__(self, columns: int, rows_per_point: int = 8) -> None:
        self.rows_per_point = rows_per_point
        self.points: Floats = np.zeros((0, columns))
        self._sum, self._rows = np.zeros(columns), 0
        self._powers = np.zeros((3, columns))

    @property
    def deviations(self) -> Floats:
        count, total, squares = self._powers
        return np.asarray(np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0)))

    def add(self, rows: Floats) -> None:
        self._powers += [np.full(rows.shape[1], len(rows)), rows.sum(axis=0), (rows**2).sum(axis=0)]
        groups = (self._rows + np.arange(len(rows))) // self.rows_per_point
        whole, self._rows = divmod(self._rows + len(rows), self.rows_per_point)
        sums = np.column_stack([np.bincount(groups, column, whole + 1) for column in rows.T])
        sums[0] += self._sum
        self.points = np.vstack([self.points, sums[:whole] / self.rows_per_point])
        self._sum = sums[whole]
        while len(self.points) >= 2 * _POINTS:
            self._halve()

    def _halve(self) -> None:
        if len(self.points) % 2:
            self._sum = self._sum + self.points[-1] * self.rows_per_point
            self._rows += self.rows_per_point
        self.points = (self.points[:-1:2] + self.points[1::2]) / 2
        self.rows_per_point *= 2
