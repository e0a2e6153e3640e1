"""Warnings: what a reader of the numbers should know about how they were obtained."""

from collections.abc import Iterator

import numpy as np

from dsp.receiver.acquisition import Lock
from dsp.receiver.noise_fit import NoiseFit
from dsp.receiver.passage import Options, Passage

_NOTABLE_OFFSET = 3e-4
_SHORT_PATTERN_TAPS = 20
_WHOLLY_LOCKED = 0.95


def about_lock(
    lock: Lock, passage: Passage, options: Options, offset: float | None
) -> Iterator[str]:
    tracker = passage.tracker
    if offset is not None and abs(offset) > _NOTABLE_OFFSET:
        yield f"the symbol rate is {offset * 1e6:+.0f} ppm from the one given; check both rates"
    if lock.reference is None:
        yield (
            "with no reference, nothing was counted and the prediction is unchecked; more light is "
            f"taken to give a {'lower' if lock.sign < 0 else 'higher'} sample value"
        )
        if options.guessed:
            yield f"no format was named, and the signal looks like PAM-{options.nominal.order}"
        return
    if tracker.locked_share < _WHOLLY_LOCKED:
        yield f"only {tracker.locked_share:.0%} of the capture holds the reference and was used"
    if tracker.frame_breaks > 1:
        yield (
            "the signal does not repeat with the reference's length, so it was locked to anew at "
            "each repeat; if it should, look for a missing or extra value, such as a heading"
        )
    period, taps = len(lock.reference), passage.training.equalizer.structure.size
    if period < _SHORT_PATTERN_TAPS * taps:
        yield (
            f"the pattern has only {period} symbols for {taps} equaliser taps, so the SER holds "
            "for this pattern alone; use a longer one to stand for traffic"
        )


def about_noise(noise: NoiseFit, passage: Passage, options: Options) -> Iterator[str]:
    moments = passage.model.moments
    for level in np.flatnonzero(~moments.seen & (options.nominal.probs > 0)):
        yield f"level {level} was hardly sent, so its place and noise are taken from the others"
    if options.dark is not None and options.er_db is None and passage.beta is None:
        yield (
            "the dark level gives an impossible extinction ratio, so it was not used; the capture "
            "may be AC-coupled"
        )
    if passage.training.equalizer.structure.terms:
        yield (
            "Volterra terms reshape the levels and their noise; for the link's own, use "
            "--equalizer ffe or dfe"
        )
    if not noise.fits:
        yield "sigma_ele and sigma_rin are withheld, since their model does not fit this noise"
    elif passage.beta is None and noise.beta is None:
        yield (
            "the capture does not determine beta, sigma_ele, sigma_rin or RIN; give the extinction "
            "ratio (--er-db) or the dark level (--dark-level)"
        )
    elif passage.beta is None:
        yield (
            "beta is fitted from how the variance curves, which any other level-dependent noise "
            "biases; for RIN, give the extinction ratio (--er-db) or the dark level (--dark-level)"
        )
    else:
        for name, value in (("sigma_ele", noise.sigma_ele), ("sigma_rin", noise.sigma_rin)):
            if value is None:
                yield f"{name} is too small to measure beside the other noise; see its interval"
