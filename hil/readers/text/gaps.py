"""Where a lone column of numbers may have lost a value.

A spreadsheet saves an empty cell of such a column as a blank row, and there are no time stamps to
show the loss. Blank rows are mostly just spacing, so the file is read, with a warning.
"""

import re

from hil.readers.common.units import split_label
from hil.readers.text.layout import Layout, to_number

_PADDING = ' \t,;|"'
_ENDS_IN_VALUE = re.compile(r"[^\d:=]{1,16}?[\s~<>][-+]?[0-9][-+0-9.,eE]*")
_CHANNEL = re.compile(r"\s*(ch|trace|run)", re.IGNORECASE)


class Gaps:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        is_spaced_row = layout.is_one_row and layout.delimiter is None
        self._applies = len(layout.columns) == 1 and not is_spaced_row
        self._rows = self._blanks = self._between = self._first = 0

    def add(self, text: str, first_line: int, rows: int) -> None:
        """Take the next lines under the header, in which `rows` values were found."""
        self._rows += rows
        if not self._applies or rows == text.count("\n") + 1:
            self._between = self._blanks
            return
        for number, line in enumerate(text.split("\n"), first_line):
            if not (cell := line.strip(_PADDING)):
                self._blanks += 1
                self._first = self._first or number
            elif self._between < self._blanks and to_number(cell) is not None:
                self._between = self._blanks

    def warnings(self) -> tuple[str, ...]:
        found = []
        if self._applies and not self._layout.is_one_row and self._may_lack_first_value():
            found.append(
                f"line {len(self._layout.header):,}, under the heading, is no number and was "
                "passed over; if it stands for the first value, correct the file"
            )
        if self._between and not self._is_double_spaced():
            found.append(
                f"passed over {self._between:,} blank{'s' * (self._between > 1)} between values, "
                f"from {self._layout.place(self._first)}; if a value is missing there, those "
                "after it are shifted"
            )
        return tuple(found)

    def _is_double_spaced(self) -> bool:
        return self._between >= self._rows - 1

    def _may_lack_first_value(self) -> bool:
        *_, heading, last = ("", "", *(line.strip(_PADDING) for line in self._layout.header[-2:]))
        if len(split_label(heading)[0].split()) != 1 or heading.startswith(("#", "%")):
            return False
        if any(mark in heading for mark in ",;\t") and self._layout.columns[0]:
            return False  # a key and its value
        if not last:
            return not self._is_double_spaced()
        return bool(_ENDS_IN_VALUE.fullmatch(last)) and not _CHANNEL.match(last)
