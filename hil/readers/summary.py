"""What a file holds, in figures."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.notebook import Shown, interactive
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
    sample_rate_source: str | None = None
    baud: float | None = None


@dataclass(frozen=True)
class Summary(Shown):
    """`skipped` says what else the file holds, and why that is no capture."""

    format: str
    channels: list[ChannelSummary]
    skipped: list[str]
    warnings: list[str]


@interactive("Reading")
def describe(
    path: str | Path,
    channel: str | None = None,
    segment: int | None = None,
    sample_rate_hz: float | None = None,
    dtype: str | None = None,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Summary:
    """Say what a file or store holds, as `hil info` does.

    Parameters
    ----------
    path : str or Path
        Anything that `hil.read_capture` reads.
    channel : str, optional
        The channel, variable, column or record. By default, all of them.
    segment : int, optional
        The segment of a segmented capture, counted from 1. By default, all of them.
    sample_rate_hz : float, optional
        The sample rate in Hz, where the file does not say or is wrong.
    dtype : str, optional
        The sample type of a headerless file, such as "int8", or "int16be" for big-endian.
    progress : callable, optional
        Called as `progress(done, total)` while the work goes on.

    Returns
    -------
    Summary
        Its `format`, `warnings`, what was `skipped` as no capture, and `channels`. Each of those
        has its `channel` name, `samples`, `segments`, `dtype`, `sample_rate_hz`,
        `sample_interval_s` and `start_time_s`; `first_values`, `min`, `max` and `mean` in its
        `unit`; the number of `non_finite` samples; the `sample_rate_source`; and the `baud` that
        the file states, if any.

    Examples
    --------
    >>> import hil
    >>> np.savez("link.npz", rx=np.linspace(-0.25, 0.25, 100))
    >>> [(one.channel, one.samples, one.max) for one in hil.describe("link.npz").channels]
    [('rx', 100, 0.25)]
    """
    contents = read_contents(path, dtype)
    with naming(path):
        chosen = contents.select(channel)
        summaries: list[ChannelSummary] = []
        warnings = list(contents.warnings)
        for one in chosen:
            warnings += at_rate(one.capture(one.numbers(segment)[0]), sample_rate_hz).warnings
            summaries.append(
                _summarise(
                    one,
                    segment,
                    sample_rate_hz,
                    lambda share: progress(len(summaries) + share, len(chosen)),
                )
            )
    skipped = [] if channel else [str(entry) for entry in contents.unusable]
    return Summary(contents.format, summaries, skipped, list(dict.fromkeys(warnings)))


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
        sample_rate_source=first.sample_rate_source
        or ("the file" if first.sample_rate_hz else None),
        baud=first.baud,
    )
