"""What a trellis takes for white noise, looked at more closely. The prediction needs this.

An MMSE filter leaves interference from later symbols, and less noise where that is strong. The sum
is white, but an error event meets the interference of its own symbols. RIN and distortion also make
the noise's power and colour depend on the symbols around it.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Counts, Floats, Signal, Symbols
from dsp.receiver.detection.filters import filtered
from dsp.receiver.detection.sequence_channel import EDGE, shrunk_means
from dsp.receiver.detection.trellis import Trellis, branches

REACH = 16
_MOST_SYMBOLS = 1 << 17
_MOST_CONTEXTS = 256
_FFT = 8 * REACH


@dataclass(frozen=True, eq=False)
class Residual:
    """A context is the symbols around a sample. The tables have an entry for each."""

    trellis: Trellis
    precursors: Floats
    """Multiply the later symbols, the latest first."""
    shifts: Signal
    variances: Signal
    """Over the branch's."""
    carried: Signal
    """The share of the last sample's noise that this one has, beyond the usual."""
    colour: Floats
    """The filter that the noise has passed, from -`REACH` to `REACH`."""
    symbols: int
    """How many these were fitted to."""

    @classmethod
    def fit(cls, trellis: Trellis, z: Signal, sent: Symbols) -> "Residual":
        z, sent, order = z[:_MOST_SYMBOLS], sent[:_MOST_SYMBOLS], trellis.order
        inner, x = slice(EDGE, -EDGE), _centred(trellis, sent)
        clean, sigmas = (part[inner] for part in _by_trellis(trellis, sent))
        errors, count = z[inner] - clean, len(clean)
        power = max(float(x @ x) / len(x), 1e-9) * count
        precursors = np.array([errors @ x[EDGE + lag :][:count] for lag in range(REACH, 0, -1)])
        errors -= filtered(x, precursors / power, -REACH)[inner]

        def table(values: np.ndarray, numbers: Counts) -> Signal:
            size = order ** _span(order)
            counts, sums = (np.bincount(numbers, w, size).astype(float) for w in (None, values))
            means = shrunk_means(sums, counts, order, float(values.var()) + 1e-30)
            return means.astype(np.float32)

        early, late = (_contexts(sent, order, ahead)[inner] for ahead in (2, 1))
        shifts = table(errors, early)
        noise = (errors - shifts.take(early)) / sigmas
        variances = (1 + table(noise * noise - 1, late)).clip(0.01)
        noise /= np.sqrt(variances).take(late)
        sums = [noise[lag:] @ noise[: count - lag] for lag in range(REACH + 1)]
        correlation = np.array(sums, np.float64) / count
        carried = table(noise[1:] * noise[:-1] - np.float32(correlation[1]), late[1:]).clip(
            -0.7, 0.7
        )
        spectrum = 2 * np.fft.rfft(correlation, _FFT).real - correlation[0]
        colour = np.roll(np.fft.irfft(np.sqrt(spectrum.clip(0))), REACH)[: 2 * REACH + 1]
        return cls(trellis, precursors / power, shifts, variances, carried, colour, count)

    def of(self, symbols: Symbols) -> tuple[Signal, Signal, Signal]:
        """For each: z without noise, the sigma before `colour`, and what is `carried` after it."""
        clean, sigmas = _by_trellis(self.trellis, symbols)
        contexts = _contexts(symbols, self.trellis.order, ahead=1)
        carried = self.carried.take(contexts)
        sigmas *= np.sqrt(self.variances.take(contexts) * (1 - carried**2))
        return clean + self.interference(symbols), sigmas, carried

    def interference(self, symbols: Symbols) -> Signal:
        """What the symbols add to z, and the trellis does not know of."""
        linear = filtered(_centred(self.trellis, symbols), self.precursors, -REACH)
        return linear + self.shifts.take(_contexts(symbols, self.trellis.order, ahead=2))


def _by_trellis(trellis: Trellis, symbols: Symbols) -> tuple[Signal, Signal]:
    numbers = branches(symbols, trellis.order, trellis.memory)
    clean = trellis.means.astype(np.float32).take(numbers) + trellis.tail_of(symbols)
    return clean, np.sqrt(trellis.variances, dtype=np.float32).take(numbers)


def _centred(trellis: Trellis, symbols: Symbols) -> Signal:
    return symbols - np.float32(trellis.probs @ np.arange(trellis.order))


def _span(order: int) -> int:
    return max(int(math.log(_MOST_CONTEXTS + 0.5, order)), 1)


def _contexts(symbols: Symbols, order: int, ahead: int) -> Counts:
    """Numbered as branches are, and reaching `ahead` if they can hold the last symbol too."""
    span = _span(order)
    return branches(np.roll(symbols, -max(min(ahead, span - 2), 0)), order, span - 1)
