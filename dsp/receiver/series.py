"""A record over time that stays short however long the capture is."""

import numpy as np

from dsp.arrays import Floats

_POINTS = 128


class Series:
    """Averages of equally many consecutive rows: at most `2 * _POINTS` of them."""

    def __init__(self, columns: int, rows_per_point: int) -> None:
        self.rows_per_point = rows_per_point
        self.points: Floats = np.zeros((0, columns))
        self._sum, self._rows = np.zeros(columns), 0

    def add(self, rows: Floats) -> None:
        while len(rows):
            taken, rows = np.split(rows, [self.rows_per_point - self._rows])
            self._sum, self._rows = self._sum + taken.sum(axis=0), self._rows + len(taken)
            if self._rows == self.rows_per_point:
                self.points = np.vstack([self.points, self._sum / self._rows])
                self._sum, self._rows = np.zeros_like(self._sum), 0
            if len(self.points) == 2 * _POINTS:
                self.points = (self.points[::2] + self.points[1::2]) / 2
                self.rows_per_point *= 2
