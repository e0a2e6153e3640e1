"""From one pass over a capture to its numbers, verdict and diagnosis."""

import math

import numpy as np

from dsp.arrays import Floats
from dsp.receiver import cautions, diagnosis
from dsp.receiver.acquisition import Lock
from dsp.receiver.equalizer_kernels import ADAPT_BLOCK
from dsp.receiver.figures import count_figures, level_mismatch_ratio
from dsp.receiver.moments import Moments
from dsp.receiver.noise_fit import NoiseFit, fit_noise
from dsp.receiver.passage import Options, Passage
from dsp.receiver.reception import EqualizerChoice, Reception
from dsp.receiver.tally import Histogram
from dsp.receiver.verdict import Judgement, judge, predicted_interval
from dsp.theory.intervals import binomial_interval

_Z = 1.96
_STEADY_SIGMAS = 4.5


def summarize(
    lock: Lock, passage: Passage, options: Options, baud: float, offset: float | None
) -> Reception:
    model, score, structure = passage.model, passage.score, passage.training.equalizer.structure
    moments, noise = model.moments, _noise(passage)
    judgement = _judge(passage)
    symbols, errors = int(passage.histogram.counts.sum()), score.tally.errors if score else None
    fitted = moments.counts.sum()
    return Reception(
        symbols=symbols,
        errors=errors,
        ser_measured=None if errors is None else errors / symbols,
        ser_interval=score.interval(score.tally.errors, symbols) if score else None,
        ser_predicted=model.ser,
        ser_predicted_interval=predicted_interval(model.ser, model.log_ser_error),
        ser_predicted_log_error=model.log_ser_error,
        error_dependence=score.excusable_dependence if score else None,
        error_propagation=model.propagation.factor,
        verdict=judgement.verdict,
        verdict_reason=judgement.reason,
        diagnosis=_findings(lock, passage, options),
        levels=moments.means,
        probs=moments.probs,
        sigmas=model.channel.sigmas,
        thresholds=model.regions.thresholds,
        rule=options.rule,
        levels_interval=_around(moments.means, moments.mean_errors),
        probs_interval=np.array([binomial_interval(count, fitted) for count in moments.counts]),
        sigmas_measured=np.sqrt(moments.variances),
        sigmas_measured_interval=np.sqrt(
            _around(moments.variances, moments.variance_errors).clip(0)
        ),
        sigmas_rin_model=model.noise.sigmas,
        ser_predicted_level_variances=model.ser_from_level_variances,
        ser_predicted_rin_model=model.ser_from_rin_model,
        sigma_ele=noise.sigma_ele,
        sigma_rin=noise.sigma_rin,
        beta=noise.beta,
        sigma_ele_interval=noise.sigma_ele_interval,
        sigma_rin_interval=noise.sigma_rin_interval,
        beta_interval=noise.beta_interval,
        linear_levels=passage.training.linear.means,
        known_beta=passage.beta,
        baud=baud,
        inverted=lock.sign < 0,
        equalizer=EqualizerChoice(
            structure.name,
            structure.ffe_taps,
            structure.phases,
            structure.feedback,
            structure.volterra_taps,
        ),
        fit_symbols=sum(map(len, passage.training.soft)),
        first_symbol=None if lock.reference is None else passage.first_index % len(lock.reference),
        rlm=level_mismatch_ratio(passage.training.linear.means),
        counted=count_figures(score, model.channel.sigmas) if score else None,
        warnings=(
            *cautions.about_lock(lock, passage, options, offset),
            *cautions.about_noise(noise, passage, options),
        ),
        amplitude=passage.amplitude,
        histogram=passage.histogram,
        excerpt=passage.excerpt,
    )


def _around(values: Floats, errors: Floats) -> Floats:
    return np.column_stack([values - _Z * errors, values + _Z * errors])


def _moments(histogram: Histogram, passage: Passage) -> Moments:
    return Moments.of_histogram(histogram.counts, histogram.centres, passage.model.moments.means)


def _tails(passage: Passage) -> diagnosis.Finding | None:
    histogram, excerpt = passage.histogram, passage.excerpt
    if passage.training.equalizer.structure.feedback:  # propagated errors are not the noise's tail
        histogram = Histogram(passage.model.channel)
        histogram.add(excerpt.soft, excerpt.sent)
    return diagnosis.tails(histogram, _moments(histogram, passage))


def _noise(passage: Passage) -> NoiseFit:
    """sigma_ele and sigma_rin predict nothing, so they may use scored symbols that are alike."""
    model, histogram = passage.model, passage.histogram
    resolved = model.channel.sigmas.min() > 2 * (histogram.edges[1] - histogram.edges[0])
    # After a DFE the scored symbols also carry the errors that it propagates.
    if passage.score is None or passage.training.equalizer.structure.feedback or not resolved:
        return model.noise
    fit, scored = model.moments, _moments(histogram, passage)
    shift = fit.probs @ (scored.variances - fit.variances)
    if abs(shift) > _STEADY_SIGMAS * np.linalg.norm(fit.probs * fit.variance_errors):
        return model.noise
    return fit_noise(fit.pooled(scored), passage.beta)


def _judge(passage: Passage) -> Judgement:
    model, score, tracker = passage.model, passage.score, passage.tracker
    if score is None:
        return Judgement("inconclusive", "with no reference there is no count to compare")
    tally = score.tally
    judgement = judge(
        tally.errors, tally.symbols, score.excusable_dependence, model.ser, model.log_ser_error
    )
    if judgement.verdict != "disagree" and (tracker.slips or tracker.ended_unlocked):
        return Judgement("disagree", "the link lost lock, which the model has no place for")
    if judgement.verdict == "agree" and passage.training.disturbed:
        return Judgement("disagree", f"{judgement.reason}, but earlier symbols were disturbed")
    if judgement.verdict == "agree" and not model.noise.fits:
        return Judgement(
            "disagree",
            f"{judgement.reason}, but by each level's own variance: the RIN model does not fit",
        )
    return judgement


def _findings(lock: Lock, passage: Passage, options: Options) -> tuple[diagnosis.Finding, ...]:
    model, score, moments = passage.model, passage.score, passage.model.moments
    period = math.inf if lock.reference is None else len(lock.reference)
    variance = float(np.cov(moments.means, aweights=moments.probs, ddof=0))
    findings = (
        diagnosis.timing_slips(passage.tracker),
        diagnosis.jitter(lock.detector),
        diagnosis.clipping(lock.resampler.source.survey),
        diagnosis.drift(passage.series, ADAPT_BLOCK, variance),
        diagnosis.residual_isi(passage.excerpt, moments.means, period),
        diagnosis.level_compression(passage.training.linear, options.nominal.levels),
        (diagnosis.error_bursts(score.pattern, model.propagation.factor) if score else None)
        or diagnosis.disturbance(passage.training),
        _tails(passage) if score else None,
        diagnosis.rin_misfit(model),
    )
    return tuple(finding for finding in findings if finding)
