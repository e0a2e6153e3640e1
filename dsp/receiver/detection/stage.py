"""Running any detector: its output is checked, its delay taken out, and the sinks are fed."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Signal, Symbols
from dsp.errors import InputError
from dsp.receiver.blocks import MARGIN, Block, read_only
from dsp.receiver.detection.sequence import SequenceDetector
from dsp.receiver.detection.slicer import Slicer
from dsp.receiver.names import DetectorName, name_of
from dsp.receiver.stages import DecidedBlock, Decisions, Detector, DetectorTraining, Forecast, Sink
from dsp.theory.labelling import standard_labelling
from dsp.transmitter.precoding import decode

MAX_DELAY = 1 << 20


def _built_in(name: DetectorName, training: DetectorTraining) -> Detector:
    return Slicer() if name == "slicer" and not training.wants_llrs else SequenceDetector(name)


class DetectorStage:
    """Trains `detector`. `add` each block in order, and `flush` after the last.

    `line_sinks` get the symbols as they were on the line, and `sinks` get them decoded.
    """

    def __init__(
        self,
        detector: DetectorName | Detector,
        training: DetectorTraining,
        sinks: Sequence[Sink],
        line_sinks: Sequence[Sink],
    ) -> None:
        self._name, self._sinks, self._line_sinks = name_of(detector), sinks, line_sinks
        self._blind, self._precoding = training.blind, training.precoding
        self._before = 0, 0
        """The line symbols, decided and sent, before the next block."""
        self._detector = _built_in(detector, training) if isinstance(detector, str) else detector
        self._detector.train(training)
        self._flush = getattr(self._detector, "flush", None)
        self._order = training.regions.order
        self._last: Block | None = None
        self._waiting: deque[DecidedBlock] = deque()
        self._owed = 0
        self._decisions: Symbols = np.zeros(0, np.uint8)
        self._llrs: Signal | None = None
        self._symbols_per_word = 1

    @property
    def states(self) -> int | None:
        return getattr(self._detector, "states", None)

    def forecast(self) -> Forecast | None:
        predict = getattr(self._detector, "predict", None)
        forecast: Forecast | None = predict() if predict else None
        if forecast and not (
            0 <= forecast.ser <= 1 and forecast.log_error >= 0 and forecast.dispersion > 0
        ):
            raise InputError(f"the detector {self._name} predicts the impossible: {forecast}")
        return forecast

    def add(self, block: Block, soft: Signal, training: bool) -> None:
        after_gap = self._last is not None and not block.follows(self._last)
        if after_gap:
            self.flush()
        if after_gap or self._last is None:
            self._before = (int(block.sent[MARGIN - 1]),) * 2
        self._last, soft = block, read_only(soft)
        sent = None if self._blind else read_only(block.symbols)
        undecided = self._decisions[:0]
        self._waiting.append(DecidedBlock(block.index, soft, undecided, sent, training, after_gap))
        self._owed += len(soft)
        self._take(self._detector.detect(soft), MAX_DELAY if self._flush else 0)

    def flush(self) -> None:
        if self._flush:
            self._take(self._flush(), 0)

    def _take(self, output: ArrayLike | Decisions, delay: int) -> None:
        output = output if isinstance(output, Decisions) else Decisions(output)
        decisions = self._checked(np.asarray(output.symbols), delay)
        self._owed -= len(decisions)
        self._decisions = np.concatenate([self._decisions, decisions])
        if len(decisions) and (output.llrs is not None or self._llrs is not None):
            self._keep_llrs(np.array(output.llrs, np.float32))
        while self._waiting and len(self._decisions) >= (count := len(self._waiting[0].soft)):
            ready, self._decisions = self._decisions[:count], self._decisions[count:]
            block = replace(self._waiting.popleft(), decisions=read_only(ready))
            if self._llrs is not None:
                llrs, self._llrs = np.split(self._llrs, [count // self._symbols_per_word])
                block = replace(block, llrs=read_only(llrs))
            for sink in self._line_sinks:
                sink.add(block)
            block = self._decoded(block) if self._precoding else block
            for sink in self._sinks:
                sink.add(block)

    def _decoded(self, block: DecidedBlock) -> DecidedBlock:
        lines = block.decisions, block.decisions if block.sent is None else block.sent
        decisions, sent = (
            read_only(decode(line, self._order, before))
            for line, before in zip(lines, self._before, strict=True)
        )
        self._before = int(lines[0][-1]), int(lines[1][-1])
        return replace(block, decisions=decisions, sent=None if block.sent is None else sent)

    def _checked(self, decisions: np.ndarray, delay: int) -> Symbols:
        if decisions.ndim != 1 or not self._owed - delay <= len(decisions) <= self._owed:
            raise InputError(
                f"the detector {self._name} returned shape {decisions.shape} with {self._owed} "
                "decisions due; it must give one for each soft value, at once or, if it has "
                f"flush(), within {MAX_DELAY} symbols"
            )
        if len(decisions) and (
            decisions.dtype.kind not in "iub"
            or not 0 <= decisions.min() <= decisions.max() < self._order
        ):
            raise InputError(
                f"the detector {self._name} returned {decisions.dtype} values such as "
                f"{np.unique(decisions)[[0, -1]].tolist()}; it must give level indices, which are "
                f"integers from 0 to {self._order - 1}"
            )
        return decisions.astype(np.uint8, copy=False)

    def _keep_llrs(self, llrs: Signal) -> None:
        labelling = standard_labelling(self._order)
        if labelling and llrs.shape[1:] == (labelling.bits_per_word,) and not np.isnan(llrs).any():
            self._llrs = llrs if self._llrs is None else np.concatenate([self._llrs, llrs])
            self._symbols_per_word = labelling.symbols_per_word
            if len(self._llrs) == len(self._decisions) // self._symbols_per_word:
                return
        raise InputError(
            f"the detector {self._name} returned LLRs of shape {llrs.shape}; they must come with "
            "all its decisions or none, hold no NaN, and have a row for each word and a column "
            f"for each bit of dsp.standard_labelling({self._order})"
        )
