"""What a file holds, in figures."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.capture import Capture
from hil.readers.capture import at_rate
from hil.readers.common.contents import Channel, naming
from hil.readers.common.samples import blocks
from hil.readers.detect import read_contents

_FIRST_VALUES = 3


@dataclass(frozen=True)
class ChannelSummary:
    """Values are in `unit`. `min`, `max` and `mean` cover the finite values of every segment.

    `samples`, `start_time_s` and `first_values` are those of the first segment.
    """

    channel: str | None
    unit: str
    samples: int
    segments: int
    sample_interval_s: float | None
    sample_rate_hz: float | None
    start_time_s: float
    dtype: str
    first_values: list[float]
    min: float | None
    max: float | None
    mean: float | None
    non_finite: int


@dataclass(frozen=True)
class Summary:
    """`skipped` says what else the file holds, and why that is no capture."""

    format: str
    channels: list[ChannelSummary]
    skipped: list[str]
    warnings: list[str]


def describe(
    path: str | Path,
    channel: str | None = None,
    segment: int | None = None,
    sample_rate_hz: float | None = None,
    dtype: str | None = None,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Summary:
    """Every channel of a file or store, or the one named. The options are `read_capture`'s."""
    contents = read_contents(path, dtype)
    with naming(path):
        chosen = contents.select(channel)
        summaries: list[ChannelSummary] = []
        for one in chosen:
            summaries.append(
                _summarise(
                    one,
                    segment,
                    sample_rate_hz,
                    lambda share: progress(len(summaries) + share, len(chosen)),
                )
            )
    skipped = [] if channel else [str(entry) for entry in contents.unusable]
    return Summary(contents.format, summaries, skipped, list(contents.warnings))


class _Statistics:
    def __init__(self) -> None:
        self.low, self.high, self.sum = np.inf, -np.inf, 0.0
        self.finite = self.seen = 0

    def add(self, block: np.ndarray, capture: Capture) -> None:
        self.seen += len(block)
        if block.dtype.kind == "f" and not (finite := np.isfinite(block)).all():
            block = block[finite]
        if len(block):
            ends = [float(v) * capture.scale + capture.offset for v in (block.min(), block.max())]
            self.low, self.high = min(self.low, *ends), max(self.high, *ends)
            with np.errstate(over="ignore", invalid="ignore"):
                total = float(block.sum(dtype=np.float64))
            self.sum += total * capture.scale + len(block) * capture.offset
            self.finite += len(block)


def _summarise(
    channel: Channel,
    segment: int | None,
    sample_rate_hz: float | None,
    progress: Callable[[float], None],
) -> ChannelSummary:
    numbers = channel.numbers(segment)
    first = at_rate(channel.capture(numbers[0]), sample_rate_hz)
    found = _Statistics()
    for capture in map(channel.capture, numbers):
        for block in blocks(capture.samples):
            found.add(block, capture)
            progress(min(1, found.seen / (len(first.samples) * len(numbers))))
    return ChannelSummary(
        channel=channel.name,
        unit=first.unit,
        samples=len(first.samples),
        segments=len(numbers),
        sample_interval_s=first.sample_rate_hz and 1 / first.sample_rate_hz,
        sample_rate_hz=first.sample_rate_hz,
        start_time_s=first.start_time_s,
        dtype=first.samples.dtype.name,
        first_values=[float(v) * first.scale + first.offset for v in first.samples[:_FIRST_VALUES]],
        min=found.low if found.finite else None,
        max=found.high if found.finite else None,
        mean=found.sum / found.finite if found.finite else None,
        non_finite=found.seen - found.finite,
    )
