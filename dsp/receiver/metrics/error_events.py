"""Errors as events, and the interval of an error rate when they do not come one at a time."""

from dataclasses import dataclass

from dsp.theory.intervals import binomial_interval

_EXCUSABLE = 2.0


@dataclass(frozen=True)
class ErrorEvents:
    """A dispersion is a count's variance over its mean: E[L^2] / E[L] for events of L errors."""

    lengths: dict[int, int]
    """How many events had each number of errors. 32 right symbols in a row end an event."""
    dispersion: float
    """As counted; 1 unless the errors cluster beyond chance."""
    dispersion_predicted: float
    """From the equaliser's feedback and the noise's correlation, on the training symbols."""
    repetition: float
    """The further factor for errors that come back with each period of the pattern."""

    @property
    def excusable(self) -> float:
        """The dispersion that a verdict allows. Bursts that nothing predicts are a disagreement."""
        predicted = self.dispersion_predicted
        return min(max(self.dispersion, predicted), _EXCUSABLE * predicted) * self.repetition

    def interval(self, count: int, total: int, symbol_errors: int) -> tuple[float, float]:
        """95 %, for `count` wrong symbols or bits in `total`: the exact interval of fewer trials.

        A count is too high because of the events that it holds, and too low because of those that
        it lacks. So the low end goes by the counted lengths, and the top by the predicted ones too.

        >>> no_burst_yet = ErrorEvents({1: 3}, 1.0, 20.0, 1.0)
        >>> [round(1e6 * end, 1) for end in no_burst_yet.interval(3, 10**6, 3)]
        [0.6, 79.9]
        """
        squares = sum(length**2 * events for length, events in self.lengths.items())
        predicted = self.dispersion_predicted
        # Events also merge by chance, which the prediction leaves out.
        counted = min(squares / symbol_errors, predicted) if symbol_errors else 1.0
        scale = self.repetition * max(count / max(symbol_errors, 1), 1)
        low, high = (scale * max(self.dispersion, least) for least in (counted, predicted))
        return (
            binomial_interval(count / low, total / low)[0],
            binomial_interval(count / high, total / high)[1],
        )
