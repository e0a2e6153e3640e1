"""The rows that each column fills, in a table whose columns may begin late and end early."""

from collections.abc import Sequence

from dsp.errors import InputError


class Spans:
    def __init__(self, columns: int) -> None:
        self._rows = 0
        self._spans = [range(0)] * columns
        self._ended_on_line = [0] * columns

    def add_full(self, rows: int) -> None:
        self.add([True] * len(self._spans), 0, rows)

    def add(self, filled: Sequence[bool], line: int, rows: int = 1) -> None:
        """Take `rows` more. A column that has ended may not begin again."""
        for at, span in enumerate(self._spans):
            ended = self._ended_on_line[at]
            if filled[at] and ended:
                raise InputError(f"line {ended:,} lacks a value: a cell is empty between samples")
            if filled[at]:
                self._spans[at] = range(span.start if span else self._rows, self._rows + rows)
            elif span:
                self._ended_on_line[at] = ended or line
        self._rows += rows

    def ranges(self) -> list[range]:
        return list(self._spans)
