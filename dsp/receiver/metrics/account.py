"""What became of every symbol of a capture, in numbers and in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dsp.receiver.sync.ledger import Coverage

_NAMED = 3


@dataclass(frozen=True)
class SymbolAccount:
    """`captured` is the sum of the others."""

    captured: int
    training: int
    counted: int
    """Without a reference, those decided after the training symbols."""
    ends: int
    """The context that the filters need at a sound end of the capture."""
    out_of_lock: int
    """At a faulty end or in a gap, with the context beside them."""

    @classmethod
    def of(cls, coverage: Coverage, training: int) -> "SymbolAccount":
        faulty = coverage.before * coverage.bad_start + coverage.after * coverage.bad_end
        return cls(
            coverage.captured,
            training,
            coverage.decided - training,
            coverage.before + coverage.after - faulty,
            coverage.between + faulty,
        )


def left_out(coverage: Coverage) -> Iterator[str]:
    """A warning for each part of the capture that is not decided, beyond the filters' context."""
    for bad, symbols, end in (
        (coverage.bad_start, coverage.before, "first"),
        (coverage.bad_end, coverage.after, "last"),
    ):
        if bad:
            yield (
                f"the {end} {symbols} symbols are left out, since the reference is not in step all "
                "through them: a dropout, a burst of noise, a slip or another signal"
            )
    if coverage.gaps:
        spans = [range(gap.start, gap.start + gap.symbols) for gap in coverage.gaps]
        yield (
            f"{coverage.between} symbols are left out where the pattern jumped or a frame ended: "
            f"{places(spans)}"
        )


def places(spans: Sequence[range]) -> str:
    """
    >>> places([range(0, 64), range(640, 768)])
    'symbols 0 to 64 and 640 to 768 of the capture'
    """
    *others, last = (f"{span.start} to {span.stop}" for span in spans[:_NAMED])
    listed = f"{', '.join(others)} and {last}" if others else last
    return f"symbols {listed} of the capture{', among others' * (len(spans) > _NAMED)}"
