"""One pass over a locked capture: fit on its start, then equalise, slice and count the rest."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Signal, Symbols
from dsp.errors import LockError
from dsp.receiver.acquisition import Lock
from dsp.receiver.amplitude import Amplitude, measure_amplitude
from dsp.receiver.excerpt import SOFT_SYMBOLS, Excerpt
from dsp.receiver.feedback import Feedback
from dsp.receiver.names import EqualizerName
from dsp.receiver.prefetch import prefetched
from dsp.receiver.propagation import error_propagation
from dsp.receiver.scoring import Score
from dsp.receiver.series import Series
from dsp.receiver.slicer_model import SlicerModel
from dsp.receiver.stretch import UNIT, Stretch, joined, split
from dsp.receiver.tally import Histogram
from dsp.receiver.tracker import Tracker
from dsp.receiver.training import Training, train
from dsp.theory.channel import beta_from_er
from dsp.theory.constellation import Constellation
from dsp.theory.names import Rule

FIT_SHARE = 0.3
MAX_FIT_SYMBOLS = 1 << 20
_SYMBOLS_AHEAD = 1 << 22
_BLOCKS_PER_POINT = 8
_MOST_BIAS = 1000


@dataclass(frozen=True)
class Options:
    nominal: Constellation
    guessed: bool
    """Whether `nominal` comes from the signal itself."""
    rule: Rule
    equalizer: EqualizerName
    er_db: float | None
    dark: float | None
    chunk_symbols: int
    on_decisions: Callable[[Symbols], None] | None
    progress: Callable[[float, float], None] | None


@dataclass(frozen=True, eq=False)
class Passage:
    tracker: Tracker
    training: Training
    model: SlicerModel
    beta: float | None
    """From the extinction ratio or the dark level; never fitted."""
    excerpt: Excerpt
    amplitude: Amplitude
    first_index: int
    score: Score | None
    histogram: Histogram
    series: Series


def pass_over(lock: Lock, options: Options) -> Passage:
    tracker, on_decisions = Tracker(lock, options.chunk_symbols), options.on_decisions
    depth = max(_SYMBOLS_AHEAD // options.chunk_symbols, 2)
    with closing(prefetched(tracker, depth)) as stretches:
        start, fit, rest = _divide(stretches, blind=lock.reference is None)
        training = train(fit, lock, options.nominal.levels, options.equalizer)
        excerpt = _excerpt(start, training)
        amplitude = measure_amplitude(excerpt, training.linear.means, lock.resampler.source)
        beta = _known_beta(options, amplitude)
        model = _slicer_model(training, fit, beta, options.rule)

        score = None if lock.reference is None else Score(model, len(lock.reference))
        histogram = score.tally.histogram if score else Histogram(model.channel)
        series = Series(training.trace.shape[1], _BLOCKS_PER_POINT)
        series.add(training.trace)

        def slice_unscored(soft: Signal) -> Symbols:
            decided = model.regions.decide(soft)
            if score is None:
                histogram.add(soft, decided)
            return decided

        if on_decisions or score is None:
            for soft in training.replay(fit, model.regions):
                decided = slice_unscored(soft)
                if on_decisions:
                    on_decisions(decided)
        for stretch in rest:
            soft, trace = training.equalize(stretch, model.regions)
            series.add(trace)
            decided = score.add(stretch, soft) if score else slice_unscored(soft)
            if on_decisions:
                on_decisions(decided)
            if options.progress:
                options.progress(tracker.locked_share, 1)
    return Passage(
        tracker, training, model, beta, excerpt, amplitude, fit[0].index, score, histogram, series
    )


def _divide(
    stretches: Iterator[Stretch], blind: bool
) -> tuple[list[Stretch], list[Stretch], Iterator[Stretch]]:
    """The first symbols in unbroken runs, those of them to fit on, and all after those."""
    share = 1.0 if blind else FIT_SHARE
    head, count = [], 0
    for stretch in stretches:
        head.append(stretch)
        count += len(stretch)
        if count * share >= MAX_FIT_SYMBOLS:
            break
    if count < 2 * UNIT:
        raise LockError(
            f"no lock: it held for only {count} symbols; check the reference and the baud rate"
        )
    fitted = count if blind else max(round(count * share / UNIT), 1) * UNIT
    fitted = min(fitted, MAX_FIT_SYMBOLS)
    start = joined(split(head, MAX_FIT_SYMBOLS)[0])
    return start, split(start, fitted)[0], itertools.chain(split(head, fitted)[1], stretches)


def _excerpt(start: list[Stretch], training: Training) -> Excerpt:
    run, soft = max(zip(start, training.soft, strict=False), key=lambda pair: len(pair[1]))
    equalizer = training.equalizer
    return Excerpt(
        run.samples,
        run.symbols,
        soft[:SOFT_SYMBOLS].copy(),
        equalizer.ffe * training.gain,
        equalizer.structure.past,
    )


def _slicer_model(
    training: Training, fit: list[Stretch], beta: float | None, rule: Rule
) -> SlicerModel:
    model, equalizer = SlicerModel.fit(training.moments, beta, rule), training.equalizer
    if not equalizer.structure.feedback:
        return model
    propagation = error_propagation(
        np.concatenate(training.soft)[training.calm],
        np.concatenate([stretch.symbols for stretch in fit])[training.calm],
        model.channel,
        model.regions,
        Feedback(equalizer.structure.delays(), equalizer.levels),
        equalizer.feedback * np.float32(training.gain),
    )
    return replace(model, propagation=propagation)


def _known_beta(options: Options, amplitude: Amplitude) -> float | None:
    if options.er_db is not None:
        return beta_from_er(options.nominal, options.er_db)
    if options.dark is None or amplitude.per_level == 0:
        return None
    beta = amplitude.beta(options.dark)
    return beta if 1 <= beta / options.nominal.levels[-1] < _MOST_BIAS else None
