"""Counting a detector's errors on the symbols that nothing was trained on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Counts, Floats
from dsp.receiver.metrics.bit_errors import BitErrors, Kp4
from dsp.receiver.metrics.drift import Series
from dsp.receiver.metrics.error_events import ErrorEvents
from dsp.receiver.metrics.error_pattern import ErrorPattern
from dsp.receiver.metrics.fec import FecMargin, fec_margins
from dsp.receiver.metrics.histogram import SlicerInput
from dsp.receiver.metrics.soft_rates import LlrCounter, SoftRates
from dsp.receiver.stages import DecidedBlock, DetectorTraining, Sink
from dsp.theory.labelling import standard_labelling


@dataclass(frozen=True, eq=False)
class Counted:
    """From the counted symbols. Bits need a labelling: Gray, or 5 bits on 2 symbols of PAM-6.

    Attributes
    ----------
    bits, bit_errors, ber, ber_interval
        The bits that were counted, the wrong ones, and the pre-FEC BER.
    fec : dict or None
        For "kp4", "hard" and "soft" FEC: the `ber_limit`, the `margin_db` to it in Q^2 factor, its
        `margin_db_interval`, and whether it is `met`, which is `None` while that is in doubt.
    kp4 : Kp4 or None
        Those bits as RS(544, 514) `codewords` with no interleaving. `bad_symbols` is a histogram,
        `margin_symbols` is 15 less the `worst`, and `uncorrectable` counts those beyond 15.
    ngmi : float or None
        1 - (H - GMI) / m, from the detector's LLRs. MLSE has them only if they are asked for.
    net_bit_rate : float or None
        In bits a second: that GMI times the baud rate, which an ideal binary FEC could carry.
    mi_bits, gmi_bits
        In bits a symbol, from the histogram of the slicer's input, with no shape of noise assumed.
    confusion : ndarray of int
        How often the row's level was decided as the column's.
    burst_lengths : dict
        How many runs of consecutive errors there were of each length.
    rule_errors : dict
        What each threshold rule makes of the same slicer input, before any decoding. After a DFE,
        all of them see the chosen rule's feedback.
    best_thresholds, best_errors
        The slicer's best, chosen in hindsight on the counted symbols themselves.
    """

    confusion: Counts
    rule_errors: dict[str, int]
    best_thresholds: Floats
    best_errors: int
    burst_lengths: dict[int, int]
    mi_bits: float
    gmi_bits: float | None = None
    bits: int | None = None
    bit_errors: int | None = None
    ber: float | None = None
    ber_interval: tuple[float, float] | None = None
    kp4: Kp4 | None = None
    fec: dict[str, FecMargin] | None = None
    ngmi: float | None = None
    net_bit_rate: float | None = None


class ErrorCounter:
    """A `Sink`. `seen` must be given the same blocks: it knows how often each level was sent."""

    def __init__(self, seen: SlicerInput, period: int, precoding: bool = False) -> None:
        self._seen, order = seen, len(seen.histogram.counts)
        self._mistakes = np.zeros((order, order), np.int64)
        self._data_counts = np.zeros(order, np.int64) if precoding else None
        self._labelling = standard_labelling(order)
        self._bits = None if self._labelling is None else BitErrors(self._labelling)
        self.llrs = None if self._labelling is None else LlrCounter(self._labelling)
        self.pattern = ErrorPattern(period, order)

    def add(self, block: DecidedBlock) -> None:
        sent, decided = block.sent, block.decisions
        if block.training or sent is None:
            return
        wrong = np.flatnonzero(decided != sent)
        order = len(self._mistakes)
        cells = sent[wrong].astype(np.intp) * order + decided[wrong]
        self._mistakes += np.bincount(cells, minlength=order**2).reshape(order, order)
        self.pattern.add(wrong, sent, block.index)
        if self._data_counts is not None:
            self._data_counts += np.bincount(sent, minlength=order)
        if self._bits is not None:
            self._bits.add(sent, decided, wrong)
        if self.llrs is not None:
            self.llrs.add(block)

    @property
    def errors(self) -> int:
        return self.pattern.errors

    @property
    def symbols(self) -> int:
        return self.pattern.symbols

    @property
    def _sent_counts(self) -> Counts:
        on_line: Counts = self._seen.histogram.counts.sum(axis=1)
        return on_line if self._data_counts is None else self._data_counts

    def events(self, dispersion_predicted: float) -> ErrorEvents:
        pattern, sent_counts = self.pattern, self._sent_counts
        return ErrorEvents(
            lengths=pattern.event_lengths,
            dispersion=pattern.time_dependence,
            dispersion_predicted=dispersion_predicted,
            repetition=pattern.pattern_dependence(sent_counts),
        )

    def bit_figures(self, events: ErrorEvents) -> dict[str, Any]:
        """`bits`, `bit_errors`, `ber` and `ber_interval`, if any bits were counted."""
        if not (bits := self._bits) or not bits.bits:
            return {}
        return {
            "bits": bits.bits,
            "bit_errors": bits.errors,
            "ber": bits.errors / bits.bits,
            "ber_interval": events.interval(bits.errors, bits.bits, self.errors),
        }

    def figures(self, events: ErrorEvents, rates: SoftRates | None, baud: float) -> Counted:
        mi_bits, gmi_bits = self._seen.information_bits(self._labelling)
        best_thresholds, best_errors = self._seen.histogram.best_thresholds()
        right, bits = self._sent_counts - self._mistakes.sum(axis=1), self.bit_figures(events)
        return Counted(
            confusion=self._mistakes + np.diag(right),
            rule_errors=self._seen.rule_errors,
            best_thresholds=best_thresholds,
            best_errors=best_errors,
            burst_lengths=self.pattern.run_lengths,
            mi_bits=mi_bits,
            gmi_bits=gmi_bits,
            **bits,
            kp4=self._bits.kp4 if self._bits else None,
            fec=fec_margins(bits["ber"], bits["ber_interval"]) if bits else None,
            ngmi=rates.ngmi if rates else None,
            net_bit_rate=rates.gmi_bits * baud if rates else None,
        )


class Meters:
    """All that is kept of a whole capture. Without a `period` there is no reference to count by."""

    def __init__(
        self, training: DetectorTraining, detector: str, period: int | None, tracking: Floats
    ) -> None:
        self.detector, self.slicer_input = detector, SlicerInput(training.channel)
        self.histogram = self.slicer_input.histogram
        self.counters = {
            name: ErrorCounter(self.slicer_input, period, training.precoding)
            for name in ("slicer", detector)
            if period
        }
        self.drift = Series(tracking.shape[1])
        self.drift.add(tracking)

    def sinks(self, detector: str) -> list[Sink]:
        """Those to put behind the slicer, or behind the detector that was asked for."""
        return [self.counters[detector]] if self.counters else []
