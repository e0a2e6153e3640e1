"""What a file or a store holds, for people."""

from typing import TYPE_CHECKING

from hil.present.tables.cells import show
from hil.util.text import printable

if TYPE_CHECKING:
    from hil.readers.summary import Summary

_HEADER = ["Channel", "Samples", "Segments", "Rate (Sa/s)", "Type", "Min", "Max", "Mean", "Unit"]


def channel_table(summary: "Summary") -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each channel."""
    return _HEADER, [
        [
            printable(one.channel or "-"),
            f"{one.samples:,}",
            f"{one.segments:,}",
            show(one.sample_rate_hz, ".7g"),
            one.dtype,
            *map(show, (one.min, one.max, one.mean)),
            printable(one.unit),
        ]
        for one in summary.channels
    ]
