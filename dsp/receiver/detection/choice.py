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
from dsp.receiver.detection.trellis import MOST_BRANCHES
from dsp.receiver.detection.whitening import fit_whitening
from dsp.receiver.stages import DetectorTraining, Forecast
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.intervals import binomial_interval
from dsp.transmitter.precoding import decode

_MOST_FITTED, _MOST_VALIDATED = 3 << 16, 1 << 16
_LEAST_SYMBOLS = 1024
_USUAL_STATES, _USUAL_BRANCHES = 16, 64
_SYMBOLS_A_BRANCH = 8
_CELL = 64
"""Errors this close are taken to come together."""
_CLEAR_LEAD, _SOME_DOUBT = 2.0, -1.0
"""In standard errors of the count."""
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
    def of(cls, training: DetectorTraining, slicer: Slicer, whole: bool = False) -> "Validation":
        """The last third or, where no channel is fitted, the `whole` of what is in service."""
        soft = training.soft if training.in_service is None else training.in_service
        count = len(soft) if whole else min(len(training.soft) // 3, len(soft), _MOST_VALIDATED)
        span = slice(count % 2 - count, None)  # whole pairs, for PAM-6
        soft = soft[span]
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
    noise_power = float(levels.probs @ training.channel.sigmas**2)
    floor = _FED_BACK_FLOOR * noise_power if len(restorer.linear) else 0.0
    whitening = fit_whitening(restored, x, restorer.reach, training.period, floor)
    whitened = whitening(restored)

    def tried(memory: int) -> _Trial:
        channel = SequenceChannel.fit(restorer, whitening, whitened, sent, levels, memory)
        residual = Residual.fit(channel.trellis, channel.observe(soft, sent), sent)
        predicted = forecast(residual, whitening.response * channel.step, training.precoding)
        return _Trial(channel, predicted, None if training.blind else validation.errors(channel))

    usual, *larger = _memories(levels.order, min(count, training.period))
    best = tried(usual)
    if larger and np.linalg.norm(whitening.response[usual + 1 :]) > _NOTABLE_TAIL:
        rival = tried(larger[0])
        best = rival if rival.beats(best.predicted.ser, best.errors) else best
    by_slicer = symbol_error_rate(training.channel, training.regions) * (1 + training.precoding)
    if not best.beats(by_slicer, validation.errors(None)):
        return Choice()
    is_precise = best.predicted.log_error < _WIDEST_LOG_ERROR
    is_trusted = is_precise and not training.blind and not best.is_refuted
    return Choice(best.channel, best.predicted if is_trusted else None)


@dataclass(frozen=True, eq=False)
class _Trial:
    """A channel on the validation symbols. With no reference, there are no `errors` to count."""

    channel: SequenceChannel
    predicted: Forecast
    errors: Counts | None

    @property
    def is_refuted(self) -> bool:
        """Whether the errors show the prediction to be wrong."""
        if (errors := self.errors) is None:
            return False
        count = int(errors.sum())
        together = max(self.predicted.dispersion, float(errors @ errors) / max(count, 1))
        low, high = binomial_interval(count / together, len(errors) * _CELL / together)
        return not low / _TRUSTED_FACTOR <= self.predicted.ser <= high * _TRUSTED_FACTOR

    def beats(self, predicted_ser: float, errors: Counts | None) -> bool:
        """By the count, of which less is asked the more the prediction can be relied on."""
        promising = predicted_ser > _NO_ERRORS and self.predicted.ser < _LOWER_SER * predicted_ser
        if self.errors is None or errors is None:
            return promising
        lead = _lead(self.errors, errors)
        if not promising:
            return lead > _CLEAR_LEAD
        return lead > (0 if self.is_refuted else _SOME_DOUBT)


def _memories(order: int, symbols: float) -> list[int]:
    """The usual one and the next, as far as so many distinct symbols can fit their branches."""
    most = min(symbols / _SYMBOLS_A_BRANCH, MOST_BRANCHES)
    possible = [m for m in range(2, 8) if order ** (m + 1) <= most]
    usual = [m for m in possible if order**m <= min(_USUAL_STATES, _USUAL_BRANCHES / order)]
    return [max(usual, default=1), *possible[len(usual) :][:1]]


def _lead(own: Counts, other: Counts) -> float:
    """By how many standard errors `own` has fewer errors, cell by cell."""
    gains = other - own
    return float(gains.sum() / math.sqrt(gains @ gains + 1e-9))
