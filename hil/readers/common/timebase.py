"""From a column of time stamps to a start and an interval, or to a refusal.

Stamps are allowed the error that printing them caused, and no more: a gap or a second time base
is refused wherever the printed digits can show it.
"""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Samples
from dsp.errors import InputError
from hil.readers.common.contents import ENVELOPE
from hil.readers.common.samples import BLOCK_SAMPLES, blocks

_PROBE = 4096
_SLACK = 0.02  # of an interval, for stamps that an instrument worked out with few bits
_COARSE = 2e-5  # relative error beyond which the end stamps alone no longer give the interval


@dataclass(frozen=True)
class Timebase:
    start: float
    interval: float


class ContradictionError(InputError):
    """Even stamps that a header's interval does not fit. `line` is what they say themselves."""

    def __init__(self, stated_interval: float, line: Timebase) -> None:
        super().__init__(
            f"its header gives a sample interval of {stated_interval:g}, but its time stamps "
            f"are {line.interval:g} apart; correct or remove the header"
        )
        self.line = line


def _floats(stamps: Samples, start: int, stop: int) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.asarray(stamps[max(start, 0) : stop], np.float64)


def _ends(stamps: Samples) -> tuple[Floats, Floats]:
    return _floats(stamps, 0, _PROBE), _floats(stamps, len(stamps) - _PROBE, len(stamps))


def rises(column: Samples) -> bool:
    """Whether a column with no telling name climbs as time does and a signal does not."""
    head, tail = _ends(column)
    ends = head if len(column) <= _PROBE else np.concatenate([head, tail])
    up, down = np.sum(ends[1:] > ends[:-1]), np.sum(ends[1:] < ends[:-1])
    return bool(up > 0 and down <= 0.1 * up)


def counts_rows(column: Samples) -> bool:
    """Whether a column numbers the rows, from whichever number."""
    head, tail = _ends(column)
    return (
        float(head[0]).is_integer()
        and tail[-1] == head[0] + len(column) - 1
        and np.array_equal(head, head[0] + np.arange(len(head)))
    )


def timebase(stamps: Samples, stated_interval: float | None = None) -> Timebase:
    """The even grid on which `stamps` lie. A header's interval is preferred if they bear it out."""
    head, tail = _ends(stamps)
    count, first, last = len(stamps), float(head[0]), float(tail[-1])
    if not (np.all(np.abs(head) < 1e30) and np.all(np.abs(tail) < 1e30)):
        raise InputError("has time stamps that are not finite numbers")
    if _in_pairs(head) and _in_pairs(tail):
        raise InputError(f"repeats every time stamp, so it {ENVELOPE}")
    if last - first < 1e-30:
        if stated_interval is not None and first == last:
            return Timebase(first, stated_interval)
        raise InputError("has uneven time stamps: the last is not later than the first")
    interval = (last - first) / (count - 1)
    rounding = _rounding(np.concatenate([head, tail]), stamps.dtype == np.float32)
    # Exact stamps with a few rows missing look like the rounded stamps of a slightly slower clock.
    if rounding and abs(interval / rounding - 1) * (count - 1) <= max(3, 0.01 * count):
        rounding = 0.0
    allowed = rounding + _SLACK * interval
    fitted = _check_even(stamps, Timebase(first, interval), allowed)
    line = Timebase(first, fitted if rounding > _COARSE * (last - first) else interval)
    if stated_interval is not None:
        if abs(stated_interval - interval) * (count - 1) <= allowed:
            return Timebase(first, stated_interval)
        if abs(stated_interval - interval) > 0.01 * interval + allowed / (count - 1):
            raise ContradictionError(stated_interval, line)
    return line


def _in_pairs(stamps: Floats) -> bool:
    repeats = stamps[1:] == stamps[:-1]
    return len(repeats) >= 3 and bool(np.all(repeats[1:] != repeats[:-1]))


def _rounding(stamps: Floats, single: bool) -> float:
    """The unit of the last digit to which the largest stamps were printed or stored."""
    largest = float(np.abs(stamps).max())
    decade = 10.0 ** np.floor(np.log10(largest * (1 - 1e-9)))
    top = stamps[np.abs(stamps) >= decade]
    floor = largest * (2.0**-22 if single or np.all(top == top.astype(np.float32)) else 2.0**-50)
    for digits in range(11):
        unit = decade / 10**digits
        if np.all(np.abs(top / unit - np.rint(top / unit)) < 1e-4):
            return float(max(unit, floor) if single else unit)
    return floor


def _check_even(stamps: Samples, line: Timebase, allowed: float) -> float:
    """Refuse stamps that stray from `line`, and return their least-squares interval."""
    count, moment, previous = len(stamps), 0.0, 0.0
    worst_stray, worst_jump = (0.0, 0), (0.0, 0)
    for number, block in enumerate(blocks(stamps)):
        index = number * BLOCK_SAMPLES + np.arange(len(block), dtype=np.float64)
        if not np.all(np.abs(block) < 1e30):
            raise InputError("has time stamps that are not finite numbers")
        stray = block - (line.start + index * line.interval)
        jump = np.abs(np.diff(stray, prepend=previous))
        worst_stray = max(worst_stray, (np.abs(stray).max(), int(index[np.abs(stray).argmax()])))
        worst_jump = max(worst_jump, (jump.max(), int(index[jump.argmax()])))
        moment += float(np.sum(stray * (index - (count - 1) / 2)))
        previous = stray[-1]
    for error, index_at in (worst_jump, worst_stray):
        if error > allowed * (1 + 1 / count):
            raise InputError(
                f"has uneven time stamps: sample {index_at + 1:,} is off by "
                f"{error / line.interval:.2g} of the mean interval; rows may be missing or "
                "records joined, so export one evenly sampled record"
            )
    return line.interval + moment * 12 / (count * (count**2 - 1))
