"""From what the stages hand on to a `Reception`: its numbers, verdict, diagnosis and warnings."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError, LockError
from dsp.receiver.blocks import UNIT
from dsp.receiver.equalization.kernels import TYPICAL_ERROR
from dsp.receiver.equalization.stage import Trained
from dsp.receiver.estimation.moments import Moments
from dsp.receiver.estimation.noise_shape import Misfit, NoiseShape, wander
from dsp.receiver.estimation.slicer_model import SlicerModel
from dsp.receiver.estimation.variance_law import NoiseFit, fit_noise
from dsp.receiver.metrics import diagnosis, warnings
from dsp.receiver.metrics.account import SymbolAccount
from dsp.receiver.metrics.amplitude import Amplitude, level_mismatch_ratio
from dsp.receiver.metrics.error_counter import ErrorCounter, Meters
from dsp.receiver.metrics.error_events import ErrorEvents
from dsp.receiver.metrics.histogram import Histogram
from dsp.receiver.metrics.snapshot import Snapshot
from dsp.receiver.metrics.soft_rates import SoftRates, slicer_rates
from dsp.receiver.metrics.verdict import Prediction, judge, unpredicted_reason
from dsp.receiver.names import OWN
from dsp.receiver.reception import Comparison, EqualizerChoice, Reception, SlicerComparison
from dsp.receiver.stages import DetectorTraining, Forecast
from dsp.receiver.sync.stage import Format, Timing
from dsp.theory.intervals import binomial_interval

_Z = 1.96
_STEADY_SIGMAS = 4.5
_AS_GUESSING = 0.9


@dataclass(frozen=True, eq=False)
class Summary:
    """All that the stages hand on. `model` is from the training symbols alone."""

    signal: Format
    timing: Timing
    first_index: int
    trained: Trained
    snapshot: Snapshot
    amplitude: Amplitude
    model: SlicerModel
    dark_level_given: bool
    meters: Meters
    training: DetectorTraining
    forecast: Forecast | None
    states: int | None

    def reception(self) -> Reception:
        self._check_counts()
        model, moments, noise = self.model, self.model.moments, self._noise()
        counter, period = self.meters.counters.get(self.meters.detector), self.signal.period
        misfit, dispersion = self._shape()
        slicer, fitted = self._slicer_comparison(misfit, dispersion), moments.counts.sum()
        sliced = self.meters.detector == "slicer"
        comparison = slicer if sliced else self._detector_comparison(slicer, misfit)
        events, rates = comparison.error_events, self._soft_rates(counter) if counter else None
        return Reception(
            symbols=int(self.meters.histogram.counts.sum()),
            **vars(comparison),
            detector=self.meters.detector,
            detector_states=self.states,
            slicer=None if sliced else self._with_bits(slicer),
            precoding=self.training.precoding,
            error_propagation=model.propagation.factor,
            prediction_misfit=misfit,
            noise_model=noise.noise_model,
            diagnosis=self._findings(noise),
            levels=moments.means,
            probs=moments.probs,
            sigmas=model.channel.sigmas,
            thresholds=model.regions.thresholds,
            rule=model.rule,
            levels_interval=_around(moments.means, moments.level_errors),
            probs_interval=np.array([binomial_interval(count, fitted) for count in moments.counts]),
            sigmas_measured=np.sqrt(moments.variances),
            sigmas_measured_interval=np.sqrt(
                _around(moments.variances, moments.variance_errors).clip(0)
            ),
            sigmas_rin_model=model.noise.sigmas,
            ser_predicted_level_variances=model.ser_from_level_variances,
            ser_predicted_rin_model=model.ser_from_rin_model,
            **noise.terms,
            linear_levels=self.trained.linear.means,
            known_beta=model.known_beta,
            baud=self.timing.baud,
            inverted=self.timing.inverted,
            equalizer=self._equalizer(),
            fit_symbols=self.trained.symbols,
            first_symbol=None if period is None else self.first_index % period,
            symbol_account=SymbolAccount.of(self.timing.coverage, self.trained.symbols),
            gaps=self.timing.coverage.gaps,
            reference_reading=self.signal.reading,
            rlm=level_mismatch_ratio(self.trained.linear.means),
            counted=counter.figures(events, rates, self.timing.baud)
            if counter and events
            else None,
            rlm_interval=self.amplitude.rlm_interval,
            warnings=(
                *warnings.about_lock(self.signal, self.timing),
                *warnings.about_equalizer(self.signal, self.trained),
                *warnings.about_levels(self.signal, model, self.dark_level_given),
                *warnings.about_amplitude(self.amplitude),
                *warnings.about_noise(noise, model, self.trained),
                *(rates.warnings if rates else ()),
                *warnings.about_llrs(self.signal, self.training, self.meters.detector),
            ),
            amplitude=self.amplitude,
            histogram=self.meters.histogram,
            excerpt=self.snapshot,
        )

    def _check_counts(self) -> None:
        guessing = _AS_GUESSING * (1 - self.model.moments.probs.max())
        counters, detector = self.meters.counters, self.meters.detector
        failed = [name for name, n in counters.items() if n.errors > guessing * n.symbols]
        if failed and len(failed) == len(counters):
            raise LockError(
                "no pattern lock: the capture follows the reference in part, but the decisions are "
                "no better than guesses; check the reference, and that there is enough light"
            )
        if detector in failed:
            raise InputError(
                f"the decisions of the detector {detector} are no better than guesses, though "
                "the slicer's are; decision k must be that of soft value k, and level 0 the lowest"
            )

    def _shape(self) -> tuple[Misfit, float]:
        """What the prediction leaves out, and the dispersion of the errors that it predicts."""
        if self.signal.blind:  # decisions cut off the noise's tails
            return Misfit(), 1.0
        model, drift = self.model, self.meters.drift
        shape = NoiseShape(self.trained.soft, self.trained.sent, model)
        in_time = wander(drift.points[:, TYPICAL_ERROR], drift.rows_per_point * UNIT, model)
        return Misfit(shape.tail_factor(), in_time), shape.dispersion()

    def _slicer_comparison(self, misfit: Misfit, dispersion: float) -> Comparison:
        model = self.model
        prediction = Prediction(
            model.ser, model.log_ser_error, model.propagation.factor, misfit, self.trained.symbols
        )
        return _compared(prediction, dispersion, self.meters.counters.get("slicer"))

    def _detector_comparison(self, slicer: Comparison, misfit: Misfit) -> Comparison:
        counter = self.meters.counters.get(self.meters.detector)
        if self.states == 1 and (counter is None or counter.errors == slicer.errors):
            return slicer
        if forecast := self.forecast:
            steady, symbols = Misfit(wander=misfit.wander), self.trained.symbols
            prediction = Prediction(forecast.ser, forecast.log_error, 1.0, steady, symbols, True)
            return _compared(prediction, forecast.dispersion, counter)
        reason = unpredicted_reason(self.meters.detector, slicer.verdict, slicer.verdict_reason)
        uncounted = Comparison(verdict="inconclusive", verdict_reason=reason)
        return _with_count(uncounted, counter, counter.events(1.0)) if counter else uncounted

    def _with_bits(self, slicer: Comparison) -> SlicerComparison:
        counter, events = self.meters.counters.get("slicer"), slicer.error_events
        bits = counter.bit_figures(events) if counter and events else {}
        return SlicerComparison(**vars(slicer), **bits)

    def _soft_rates(self, counter: ErrorCounter) -> SoftRates | None:
        rates = counter.llrs.rates if counter.llrs else None
        if rates is None and self.meters.detector == "slicer":
            rates = slicer_rates(self.meters.histogram, self.training)
        return rates

    def _equalizer(self) -> EqualizerChoice:
        name, taps, phases = self.trained.name, self.trained.taps, len(self.snapshot.aligned)
        if taps is None:
            return EqualizerChoice(name, None, phases, None, None)
        if not name.startswith(OWN):
            parts = ["volterra"] * bool(taps.volterra_taps) + ["dfe"] * bool(taps.feedback_taps)
            name = "-".join(parts) or ("ffe" if len(taps.ffe) > 1 else "none")
        return EqualizerChoice(name, len(taps.ffe), phases, taps.feedback_taps, taps.volterra_taps)

    def _moments(self, histogram: Histogram) -> Moments:
        return Moments.of_histogram(histogram.counts, histogram.centres, self.model.moments.means)

    def _noise(self) -> NoiseFit:
        """sigma_ele and sigma_rin predict nothing, so they may use counted symbols, if alike."""
        model, histogram = self.model, self.meters.histogram
        resolved = model.channel.sigmas.min() > 2 * (histogram.edges[1] - histogram.edges[0])
        # After a DFE the counted symbols also carry the errors that it propagates.
        if self.signal.blind or self.trained.has_feedback or not resolved:
            return model.noise
        fit, counted = model.moments, self._moments(histogram)
        shift = fit.probs @ (counted.variances - fit.variances)
        if abs(shift) > _STEADY_SIGMAS * np.linalg.norm(fit.probs * fit.variance_errors):
            return model.noise
        return fit_noise(fit.pooled(counted), model.known_beta)

    def _tails(self) -> diagnosis.Finding | None:
        histogram = self.meters.histogram
        if self.trained.has_feedback:  # propagated errors are not the noise's tail
            histogram = Histogram(self.model.channel)
            histogram.add(self.snapshot.soft, self.snapshot.sent)
        return diagnosis.tails(histogram, self._moments(histogram))

    def _findings(self, noise: NoiseFit) -> tuple[diagnosis.Finding, ...]:
        model, moments, counter = self.model, self.model.moments, self.meters.counters.get("slicer")
        variance = float(np.cov(moments.means, aweights=moments.probs, ddof=0))
        findings = (
            diagnosis.timing_slips(self.timing),
            diagnosis.jitter(self.timing),
            diagnosis.clipping(self.timing.survey),
            diagnosis.drift(self.meters.drift, variance),
            diagnosis.residual_isi(self.snapshot, moments.means, self.signal.period or math.inf),
            diagnosis.level_compression(self.trained.linear, self.signal.nominal.levels),
            diagnosis.disturbance(
                diagnosis.error_bursts(counter.pattern, model.propagation.factor)
                if counter
                else None,
                self.trained,
                self.timing,
            ),
            counter and self._tails(),
            diagnosis.rin_misfit(model, noise),
        )
        return tuple(finding for finding in findings if finding)


def _compared(
    prediction: Prediction, dispersion: float, counter: ErrorCounter | None
) -> Comparison:
    uncounted = Comparison(
        ser_predicted=prediction.ser,
        ser_predicted_interval=prediction.interval,
        ser_predicted_log_error=prediction.log_error,
        verdict="inconclusive",
        verdict_reason="with no reference there is no count to compare",
    )
    if counter is None:
        return uncounted
    events, log_error = counter.events(dispersion), prediction.total_log_error
    judgement = judge(counter.errors, counter.symbols, events.excusable, prediction.ser, log_error)
    counted = _with_count(uncounted, counter, events)
    return replace(counted, verdict=judgement.verdict, verdict_reason=judgement.reason)


def _with_count(comparison: Comparison, counter: ErrorCounter, events: ErrorEvents) -> Comparison:
    return replace(
        comparison,
        errors=counter.errors,
        ser_measured=counter.errors / counter.symbols,
        ser_interval=events.interval(counter.errors, counter.symbols, counter.errors),
        error_dependence=events.excusable,
        error_events=events,
    )


def _around(values: Floats, errors: Floats) -> Floats:
    return np.column_stack([values - _Z * errors, values + _Z * errors])
