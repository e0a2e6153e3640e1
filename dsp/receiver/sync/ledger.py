"""Where in the capture the decided symbols lie, and what happened to the others."""

from dataclasses import dataclass

from dsp.receiver.sync.kernels import SLOT
from dsp.receiver.sync.resampler import Clock

MOST_LISTED = 1000


@dataclass(frozen=True)
class Gap:
    """Symbols left out between two decided ones. `start` counts from the capture's first symbol."""

    start: int
    symbols: int
    next_symbol: int
    """The place in the reference of the decision that follows."""


@dataclass(frozen=True)
class Coverage:
    """In symbols of the capture. `captured` is `before`, `decided`, `between` and `after`."""

    captured: int
    before: int
    decided: int
    between: int
    after: int
    bad_start: bool
    bad_end: bool
    """Whether the symbols at that end were left out for more than lack of context."""
    gaps: tuple[Gap, ...]
    disturbances: tuple[range, ...]
    """Where the signal was in step, but far from the reference. Like `gaps`, the first 1000."""
    disturbed: int
    """How many symbols all of those span."""


class Ledger:
    """Is told of each block and each disturbed slot, in order. Its memory is bounded."""

    def __init__(self, samples: int, period: int | None) -> None:
        self._samples, self._period = samples, period or 1
        self.symbols, self._spanned, self._between = 0, 0.0, 0.0
        self._first, self._last = 0.0, Clock(0, 1)
        self._gaps: list[tuple[float, float, int]] = []
        self._disturbances: list[list[float]] = []
        self._disturbed, self._disturbed_until = 0, -float("inf")
        self.bad_start = self.bad_end = False

    @property
    def samples_per_symbol(self) -> float:
        return self._spanned / self.symbols

    @property
    def share(self) -> float:
        """Of the capture, that is in blocks so far."""
        return self._spanned / self._samples

    def decide(self, first: Clock, last: Clock) -> None:
        if not self.symbols:
            self._first = first.position
        elif first != self._last:
            self._between += first.position - self._last.position
            if len(self._gaps) < MOST_LISTED:
                self._gaps.append((self._last.position, first.position, first.index))
        self.symbols += last.index - first.index
        self._spanned += last.position - first.position
        self._last = last

    def disturb(self, slot: Clock) -> None:
        """A slot may be named twice, as blocks overlap."""
        since = (slot.position - self._disturbed_until) / slot.step / SLOT
        if since < -0.5:
            return
        self._disturbed += SLOT
        self._disturbed_until = slot.after(SLOT).position
        if len(self._disturbances) < MOST_LISTED:
            if since > 1.5:
                self._disturbances.append([slot.position, 0])
            self._disturbances[-1][1] = self._disturbed_until

    def close(self, context: float) -> None:
        """An end is also bad if more than `context` samples of it are in no block."""
        self.bad_start |= self._first > context
        self.bad_end |= self._samples - self._last.position > context

    def coverage(self) -> Coverage:
        def count(samples: float) -> int:
            return round(samples / self.samples_per_symbol)

        captured, before, between = map(count, (self._samples, self._first, self._between))
        return Coverage(
            captured,
            before,
            self.symbols,
            between,
            captured - before - self.symbols - between,
            self.bad_start,
            self.bad_end,
            tuple(Gap(count(a), count(b - a), index % self._period) for a, b, index in self._gaps),
            tuple(range(count(a), count(b)) for a, b in self._disturbances),
            self._disturbed,
        )
