"""Warnings: what a reader of the numbers should know about how they were obtained."""

from collections.abc import Iterator

import numpy as np

from dsp.receiver.equalization.stage import Trained
from dsp.receiver.estimation.slicer_model import SlicerModel
from dsp.receiver.estimation.variance_law import NoiseFit
from dsp.receiver.metrics.account import left_out
from dsp.receiver.metrics.amplitude import Amplitude
from dsp.receiver.stages import DetectorTraining
from dsp.receiver.sync.stage import Format, Timing

_NOTABLE_OFFSET = 3e-4
_SHORT_PATTERN_TAPS = 20
_WHOLLY_LOCKED = 0.95


def about_lock(signal: Format, timing: Timing) -> Iterator[str]:
    yield from signal.warnings
    offset = timing.offset
    if offset is not None and abs(offset) > _NOTABLE_OFFSET:
        yield f"the symbol rate is {offset * 1e6:+.0f} ppm from the one given; check both rates"
    if signal.blind:
        yield (
            "with no reference, nothing was counted and the prediction is unchecked; more light is "
            f"taken to give a {'lower' if timing.inverted else 'higher'} sample value"
        )
        if signal.guessed:
            yield f"no format was named, and the signal looks like PAM-{signal.nominal.order}"
        return
    if timing.locked_share < _WHOLLY_LOCKED:
        yield f"only {timing.locked_share:.0%} of the capture holds the reference and was used"
    yield from left_out(timing.coverage)
    if timing.frame_breaks > 1:
        yield (
            "the signal does not repeat with the reference's length, so it was locked to anew at "
            "each repeat; if it should, look for a missing or extra value, such as a heading"
        )


def about_equalizer(signal: Format, trained: Trained) -> Iterator[str]:
    period, taps = signal.period, trained.taps.size if trained.taps else None
    if taps is None:
        yield (
            f"the equaliser {trained.name} has no describe(), so it is taken to be linear, with no "
            "feedback and few taps; if it is not, the prediction, the sigmas and RIN may be off, "
            "and MLSE cannot undo its feedback"
        )
        if period and period < trained.symbols:
            yield (
                f"the pattern repeats after {period} symbols, so the equaliser was trained on the "
                "one that is counted; a large one can learn it, which flatters the SER"
            )
    elif period is None and (trained.has_feedback or (trained.taps and trained.taps.volterra_taps)):
        yield "trained on its own decisions, this equaliser hides errors from the prediction"
    elif period and period < _SHORT_PATTERN_TAPS * taps:
        yield (
            f"the pattern has only {period} symbols for {taps} equaliser taps, so the SER holds "
            "for this pattern alone; use a longer one to stand for traffic"
        )


def about_llrs(signal: Format, training: DetectorTraining, name: str) -> Iterator[str]:
    if signal.blind and signal.nominal.order == 6 and (training.wants_llrs or name == "bcjr"):
        yield (
            "PAM-6 carries bits on pairs of symbols, and with no reference the pairs start at the "
            "first decision; if the transmitter's start at the second, the LLRs are meaningless"
        )


def about_levels(signal: Format, model: SlicerModel, dark_level_given: bool) -> Iterator[str]:
    moments = model.moments
    for level in np.flatnonzero(~moments.seen & (signal.nominal.probs > 0)):
        yield f"level {level} was hardly sent, so its place and noise are taken from the others"
    if dark_level_given and model.known_beta is None:
        yield (
            "the dark level gives an impossible extinction ratio, so it was not used; the capture "
            "may be AC-coupled"
        )


def about_amplitude(amplitude: Amplitude) -> Iterator[str]:
    if amplitude.per_level_interval is None:
        yield (
            "the outer amplitude is rough and has no interval, since too little of the signal is "
            "seen at low frequencies; capture more unbroken symbols, or lower the AC coupling"
        )


def about_noise(noise: NoiseFit, model: SlicerModel, trained: Trained) -> Iterator[str]:
    taps = trained.taps
    if taps and taps.volterra_taps > len(taps.feedback) - taps.feedback_taps:  # products of samples
        yield (
            "Volterra terms reshape the levels and their noise; for the link's own, use "
            "--equalizer ffe or dfe"
        )
    if not noise.fits:
        yield "sigma_ele and sigma_rin are withheld, since their model does not fit this noise"
    elif model.known_beta is None and noise.beta is None:
        yield (
            "the capture does not determine beta, sigma_ele, sigma_rin or RIN; give the extinction "
            "ratio (--er-db) or, to hil analyze, the dark level (--dark-level)"
        )
    elif model.known_beta is None:
        yield (
            "beta is fitted from how the variance curves, which any other level-dependent noise "
            "biases; for RIN, give the extinction ratio (--er-db) or, to hil analyze, the dark "
            "level (--dark-level)"
        )
    else:
        for name, value in (("sigma_ele", noise.sigma_ele), ("sigma_rin", noise.sigma_rin)):
            if value is None:
                yield f"{name} is too small to measure beside the other noise; see its interval"
