"""Which channel a sequence detector works on, by its decisions on validation symbols."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Counts, Signal, Symbols
from dsp.receiver.detection.error_events import forecast
from dsp.receiver.detection.residual import Residual
from dsp.receiver.detection.restorer import Restorer
from dsp.receiver.detection.sequence_channel import EDGE, SequenceChannel
from dsp.receiver.detection.slicer import Slicer
from dsp.receiver.detection.whitening import fit_whitening
from dsp.receiver.stages import DetectorTraining, Forecast
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.intervals import binomial_interval
from dsp.transmitter.precoding import decode

_MOST_FITTED, _MOST_VALIDATED = 3 << 16, 1 << 16
_LEAST_SYMBOLS = 1024
_USUAL_STATES, _USUAL_BRANCHES, _MOST_BRANCHES = 16, 64, 512
_SYMBOLS_A_BRANCH = 8
_CELL = 64
"""Errors this close are taken to come together."""
_CLEAR_LEAD, _SOME_DOUBT = 2.0, -1.0
_NOTABLE_TAIL = 0.15
_LOWER_SER = 0.8
_FED_BACK_FLOOR = 0.05
"""What is left of a DFE's feedback shows in a band that the link does not pass. In training that is
the truth, and in service the slicer's errors. A floor of this share of the noise hides it."""
_NO_ERRORS = 1e-9
_WIDEST_LOG_ERROR = 0.25
_TRUSTED_FACTOR = 1.5


@dataclass(frozen=True, eq=False)
class Validation:
    """Training symbols that the channel was not fitted to, as the detector will meet them."""

    soft: Signal
    sliced: Symbols
    data: Symbols
    """What was sent; with precoding, after decoding."""
    precoded_order: int | None

    @classmethod
    def of(cls, training: DetectorTraining, slicer: Slicer, share: float = 1 / 3) -> "Validation":
        """The last `share` of them, in whole pairs for PAM-6."""
        span = slice(-min(int(share * len(training.soft)) // 2 * 2, _MOST_VALIDATED), None)
        soft = (training.soft if training.in_service is None else training.in_service)[span]
        order, sent = training.regions.order if training.precoding else None, training.sent[span]
        return cls(soft, slicer.detect(soft), decode(sent, order) if order else sent, order)

    def errors(self, channel: SequenceChannel | None) -> Counts:
        """In each cell, of the Viterbi detector on `channel`, or else of the slicer."""
        decided = channel.detect(self.soft, self.sliced)[1] if channel else self.sliced
        if self.precoded_order:
            decided = decode(decided, self.precoded_order)
        wrong = np.flatnonzero((decided != self.data)[EDGE:-EDGE])
        return np.bincount(wrong // _CELL, minlength=len(decided) // _CELL + 1)


@dataclass(frozen=True, eq=False)
class Choice:
    """With no `channel`, the slicer is as good. With no `forecast`, none can be trusted."""

    channel: SequenceChannel | None = None
    forecast: Forecast | None = None


def choose(training: DetectorTraining, validation: Validation) -> Choice:
    """The usual trellis, a larger one if that is clearly better, or none if the slicer is as good.

    Where there are too few errors to tell, the predictions decide.
    """
    count = min(len(training.soft) - len(validation.soft), _MOST_FITTED)
    if count < _LEAST_SYMBOLS:
        return Choice()
    soft, sent = training.soft[:count], training.sent[:count]
    restorer, levels = Restorer.of(training), training.channel.constellation
    restored, x = restorer.restored(soft, sent), levels.levels.astype(np.float32).take(sent)
    floor = (
        _FED_BACK_FLOOR
        * float(levels.probs @ training.channel.sigmas**2)
        * bool(len(restorer.linear))
    )
    whitening = fit_whitening(restored, x, restorer.reach, training.period, floor)
    whitened = whitening(restored)

    def tried(memory: int) -> tuple[SequenceChannel, Counts, Forecast]:
        channel = SequenceChannel.fit(restorer, whitening, whitened, sent, levels, memory)
        residual = Residual.fit(channel.trellis, channel.observe(soft, sent), sent)
        predicted = forecast(residual, whitening.response * channel.step, training.precoding)
        return channel, validation.errors(channel), predicted

    def beats(errors: Counts, ser: float, other_errors: Counts, other_ser: float) -> bool:
        promising = other_ser > _NO_ERRORS and ser < _LOWER_SER * other_ser
        if training.blind:  # there are only decisions to count against
            return promising
        return _lead(errors, other_errors) > (_SOME_DOUBT if promising else _CLEAR_LEAD)

    usual, *larger = _memories(levels.order, min(count, training.period))
    channel, errors, predicted = tried(usual)
    if larger and np.linalg.norm(whitening.response[usual + 1 :]) > _NOTABLE_TAIL:
        rival = tried(larger[0])
        if beats(rival[1], rival[2].ser, errors, predicted.ser):
            channel, errors, predicted = rival
    by_slicer = symbol_error_rate(training.channel, training.regions) * (1 + training.precoding)
    if not beats(errors, predicted.ser, validation.errors(None), by_slicer):
        return Choice()
    return Choice(channel, predicted if not training.blind and _holds(predicted, errors) else None)


def _memories(order: int, symbols: float) -> list[int]:
    """The usual one and the next, as far as so many distinct symbols can fit their branches."""
    most = min(symbols / _SYMBOLS_A_BRANCH, _MOST_BRANCHES)
    possible = [m for m in range(2, 8) if order ** (m + 1) <= most]
    usual = [
        m for m in possible if order**m <= _USUAL_STATES and order ** (m + 1) <= _USUAL_BRANCHES
    ]
    return [max(usual, default=1), *possible[len(usual) :][:1]]


def _lead(own: Counts, other: np.ndarray) -> float:
    """By how many standard errors `own` has fewer errors, cell by cell."""
    gains = other - own
    return float(gains.sum() / math.sqrt(gains @ gains + 1e-9))


def _holds(predicted: Forecast, errors: Counts) -> bool:
    """Whether it is precise, and the validation symbols do not already show it to be wrong."""
    count = int(errors.sum())
    together = max(predicted.dispersion, float(errors @ errors) / max(count, 1))
    low, high = binomial_interval(count / together, len(errors) * _CELL / together)
    is_near = low / _TRUSTED_FACTOR <= predicted.ser <= high * _TRUSTED_FACTOR
    return is_near and predicted.log_error < _WIDEST_LOG_ERROR
