"""MLSE and BCJR, and the slicer with soft output: detectors that take the signal in batches."""

import math

import numpy as np

from dsp.arrays import Signal, Symbols
from dsp.receiver.detection.bcjr import SoftOutput
from dsp.receiver.detection.choice import Choice, Validation, choose
from dsp.receiver.detection.slicer import Slicer
from dsp.receiver.detection.trellis import MOST_BRANCHES, Trellis
from dsp.receiver.names import DetectorName
from dsp.receiver.stages import Decisions, DetectorTraining, Forecast

_BATCH = 1 << 16
_CONTEXT = 192


def _for_posteriors(trellis: Trellis) -> Trellis:
    """With no survivors, rival paths differ only within a state. One symbol is too few for that."""
    has_room = trellis.order**3 <= MOST_BRANCHES
    return trellis.with_memory(2) if len(trellis.tail) and has_room else trellis


class SequenceDetector:
    """A `Detector`. A batch's place is fixed by the last gap, so the chunk size changes nothing.

    "mlse" decides by the Viterbi algorithm, and "bcjr" by each symbol's posterior. Both give way to
    the slicer if they cannot beat it on validation symbols.
    """

    def __init__(self, name: DetectorName) -> None:
        self.name, self._slicer = name, Slicer()

    def train(self, training: DetectorTraining) -> None:
        self._slicer.train(training)
        validation = Validation.of(training, self._slicer)
        self._choice = Choice() if self.name == "slicer" else choose(training, validation)
        channel, sent = self._choice.channel, training.channel.constellation
        self._trellis = channel.trellis if channel else Trellis.memoryless(training.channel)
        # Symbol by symbol, the likeliest line symbols need not decode to the likeliest data.
        self._by_posterior = self.name == "bcjr" and channel is not None and not training.precoding
        self._soft_output = None
        if training.wants_llrs or self.name == "bcjr":
            self._soft_output = SoftOutput(_for_posteriors(self._trellis), training.precoding)
            if not training.blind:
                if channel is None:
                    validation = Validation.of(training, self._slicer, whole=True)
                self._calibrate(self._soft_output, validation)
        self._idle = np.full(_CONTEXT, sent.levels[sent.probs.argmax()], np.float32)
        """Stands in for the signal beyond its ends."""
        self._held = [self._idle]

    def _calibrate(self, output: SoftOutput, validation: Validation) -> None:
        z, path = self._observed(validation.soft)
        posteriors = output.posteriors(z, path)
        output.calibrate(posteriors, validation.data)
        if self._by_posterior:  # they lose where much of the tail is left to the path
            own, rival = (
                (each != validation.data).sum() for each in (output.symbols(posteriors), path)
            )
            self._by_posterior = bool(own <= rival + math.sqrt(rival))

    @property
    def states(self) -> int:
        return self._trellis.states

    def predict(self) -> Forecast | None:
        return self._choice.forecast

    def detect(self, soft: Signal) -> Decisions:
        self._held.append(soft.copy())
        if sum(map(len, self._held)) < _BATCH + 2 * _CONTEXT:
            return Decisions(np.zeros(0, np.uint8))
        held = np.concatenate(self._held)
        count = (len(held) - 2 * _CONTEXT) // _BATCH * _BATCH
        self._held = [held[count:]]
        return self._decide(held[: count + 2 * _CONTEXT])

    def flush(self) -> Decisions:
        held, self._held = np.concatenate([*self._held, self._idle]), [self._idle]
        return self._decide(held)

    def _decide(self, held: Signal) -> Decisions:
        """All but the context at each end."""
        output, symbols, llrs = self._soft_output, [np.zeros(0, np.uint8)], []
        for start in range(0, len(held) - 2 * _CONTEXT, _BATCH):
            z, path = self._observed(held[start : start + _BATCH + 2 * _CONTEXT])
            symbols.append(path[_CONTEXT:-_CONTEXT])
            if output:
                context = _CONTEXT // output.step
                posteriors = output.posteriors(z, path)[:, context:-context]
                if self._by_posterior:
                    symbols[-1][: posteriors.shape[1] * output.step] = output.symbols(posteriors)
                llrs += [output.llrs(posteriors)] if output.labelling else []
        return Decisions(np.concatenate(symbols), np.concatenate(llrs) if llrs else None)

    def _observed(self, soft: Signal) -> tuple[Signal, Symbols]:
        """What the trellis sees, and the best path through it."""
        sliced, channel = self._slicer.detect(soft), self._choice.channel
        return channel.detect(soft, sliced) if channel else (soft, sliced)
