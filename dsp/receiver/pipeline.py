"""The receiver, for live and stored captures alike, and its first stage alone."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from dsp.arrays import Samples, Symbols, as_samples
from dsp.errors import InputError, LockError
from dsp.notebook import interactive
from dsp.receiver.blocks import check_held, divide, joined, read_only
from dsp.receiver.detection.stage import DetectorStage
from dsp.receiver.equalization.stage import EqualizerStage
from dsp.receiver.equalization.structure import Lengths
from dsp.receiver.estimation.slicer_model import SlicerModel, check_slicer
from dsp.receiver.metrics.amplitude import known_beta, measure_amplitude
from dsp.receiver.metrics.diagnosis import timing_slips
from dsp.receiver.metrics.error_counter import Meters
from dsp.receiver.metrics.snapshot import take_snapshot
from dsp.receiver.metrics.warnings import about_lock
from dsp.receiver.names import (
    DetectorName,
    EqualizerName,
    check_lengths,
    check_stages,
    name_of,
    settled_name,
)
from dsp.receiver.reception import Reception, Synchronized
from dsp.receiver.stages import DecidedBlock, Detector, DetectorTraining, Equalizer, Sink
from dsp.receiver.summary import Summary
from dsp.receiver.sync.stage import CHUNK_SYMBOLS, SyncStage
from dsp.theory.constellation import Constellation
from dsp.theory.names import Rule


@interactive("Receiving")
def receive(
    samples: Samples,
    sample_rate_hz: float,
    *,
    baud: float | None = None,
    constellation: Constellation | None = None,
    reference: ArrayLike | str | None = None,
    strict_reference: bool = False,
    er_db: float | None = None,
    dark_level: float | None = None,
    rule: Rule = "map",
    equalizer: EqualizerName | Equalizer = "auto",
    detector: DetectorName | Detector = "slicer",
    ffe_taps: int | None = None,
    dfe_taps: int | None = None,
    precoding: bool = False,
    llrs: bool = False,
    sinks: Sequence[Sink] = (),
    on_decisions: Callable[[Symbols], None] | None = None,
    progress: Callable[[float, float], None] | None = None,
    chunk_symbols: int = CHUNK_SYMBOLS,
) -> Reception:
    """Synchronise, equalise, fit the noise, detect, and compare the count with the prediction.

    The first 30 % of the symbols, at most 2**20, are for training, and the rest are counted.

    Parameters
    ----------
    samples : array
        Real, in any unit. It is read a slice at a time, so a memory map of any length will do.
    sample_rate_hz : float
        In samples a second.
    baud : float, optional
        In symbols a second, within 1000 ppm. By default it comes from the spectrum.
    constellation : Constellation, optional
        By default evenly spaced, with as many levels as the reference or the signal shows.
    reference : array_like of int or str, optional
        The level indices that were sent, or a standard pattern's name. Without one the receiver
        works blind, and counts nothing.
    strict_reference : bool
        Take the reference only as it is given. By default, if it does not fit, it is also read as
        bits, as labels, backwards, cut or padded, and `reference_reading` says how.
    er_db : float, optional
        The extinction ratio in dB, which fixes beta.
    dark_level : float, optional
        What a sample reads with no light, in the unit of `samples`. It fixes beta if `er_db` does
        not, and the polarity of a blind analysis.
    rule : {"map", "uniform", "approx", "awgn", "midpoint"}
        Where the slicer's thresholds go; see `decision_regions`.
    equalizer : {"auto", "none", "ffe", "dfe", "volterra", "volterra-dfe"} or Equalizer
        A built-in one, or an object of your own.
    detector : {"slicer", "mlse", "bcjr"} or Detector
        The same.
    ffe_taps : int, optional
        A fixed number of linear taps, half a symbol apart (one, at one sample a symbol).
    dfe_taps : int, optional
        A fixed number of feedback taps; 0 for none. By default both lengths are chosen.
    precoding : bool
        Whether the transmitter precodes by 1/(1 + D) mod M. The reference is then the data before
        precoding, taken as given, and errors are counted after decoding.
    llrs : bool
        Have the slicer or MLSE give the sinks LLRs too, as "bcjr" always does. It is slower.
    sinks : sequence of Sink
        Each is handed every decided block.
    on_decisions : callable, optional
        Is given the level indices of every decided block, in order.
    progress : callable, optional
        Is given the work done and the work in all.
    chunk_symbols : int
        About how many symbols make a block. It changes no decision of the built-in stages.

    Returns
    -------
    Reception
        Counts, prediction, verdict, levels and noise.

    Raises
    ------
    InputError
        For impossible input, or output of your own stage that breaks its protocol.
    LockError
        If the clock, the pattern or distinct levels are not found.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> sent = rng.integers(4, size=50_000)
    >>> samples = np.repeat(2 * sent - 3, 2) + rng.normal(0, 0.4 * 2**0.5, 100_000)
    >>> reception = receive(samples, 20e9, baud=10e9, reference=sent)
    >>> reception.verdict, f"{reception.sigmas.mean():.1f}"
    ('agree', '0.4')
    """
    samples, blind = as_samples(samples), reference is None
    check_slicer(rule, er_db)
    check_stages(equalizer, detector)
    check_lengths(equalizer, ffe_taps, dfe_taps)
    _check_blind(equalizer, dfe_taps, blind)
    sinks = [*sinks, *([_Callback(on_decisions)] if on_decisions else [])]
    with _fitting():
        # Synchronise: from the capture to blocks of symbol-locked samples.
        sync = SyncStage(
            samples,
            sample_rate_hz,
            baud,
            constellation,
            reference,
            dark_level,
            chunk_symbols,
            strict=strict_reference,
            precoding=precoding,
        )
        signal = sync.format
        with sync.blocks() as blocks:
            start, training, later = divide(blocks, blind)

            # Train the equaliser, and fit levels, noise and thresholds to its output.
            equalizing = EqualizerStage(
                equalizer, signal.levels, blind, Lengths(ffe_taps, dfe_taps)
            )
            period = signal.period_of(training[0])
            trained = equalizing.train(training, signal.nominal.levels, period)
            snapshot = take_snapshot(start, trained)
            amplitude = measure_amplitude(snapshot, trained.linear, period, signal.raw)
            beta = known_beta(signal.nominal, er_db, dark_level, amplitude)
            model = SlicerModel.fit(trained.moments, beta, rule)
            model = equalizing.close_loop(trained, model, precoding)

            # Train the detector, and put the counters behind it.
            lessons = DetectorTraining(
                read_only(trained.soft),
                read_only(trained.sent),
                model.channel,
                model.regions,
                trained.taps,
                fed_back=read_only(signal.levels),
                in_service=read_only(equalizing.in_service(training, trained, model)),
                period=period,
                blind=blind,
                precoding=precoding,
                # The histogram, from which the slicer's NGMI comes, is of the line symbols.
                wants_llrs=llrs or (precoding and detector == "slicer" and not blind),
            )
            meters = Meters(lessons, name_of(detector), signal.period, trained.tracking)
            detecting = _detectors(detector, lessons, meters, sinks)

            # Stream: block, equaliser, detector, sinks.
            if sinks or blind or precoding or len(detecting) > 1:  # else these change nothing
                for block, soft in zip(training, equalizing.replay(training, trained), strict=True):
                    for stage in detecting:
                        stage.add(block, soft, training=True)
            for block in later:
                soft, tracking = equalizing.equalize(block)
                meters.drift.add(tracking)
                for stage in detecting:
                    stage.add(block, soft, training=False)
                if progress:
                    progress(sync.progress, 1)
            for stage in detecting:
                stage.flush()

        # Judge the count against the prediction.
        return Summary(
            signal=signal,
            timing=sync.timing(),
            first_index=training[0].index,
            trained=trained,
            snapshot=snapshot,
            amplitude=amplitude,
            model=model,
            dark_level_given=dark_level is not None,
            meters=meters,
            training=lessons,
            forecast=detecting[0].forecast(),
            states=None if len(detecting) == 1 else detecting[0].states,
        ).reception()


@interactive("Synchronising")
def synchronize(
    samples: Samples,
    sample_rate_hz: float,
    *,
    baud: float | None = None,
    constellation: Constellation | None = None,
    reference: ArrayLike | str | None = None,
    strict_reference: bool = False,
    precoding: bool = False,
) -> Synchronized:
    """Recover the clock and find the pattern, and give one sample for each symbol.

    The samples are low-passed at the symbol rate and interpolated, but not equalised. Up to 220
    symbols at each end are left out. The result is held in memory; for a capture too long for
    that, give `receive` an `Equalizer` or a `Sink`.

    Parameters
    ----------
    samples : array
        Real, in any unit.
    sample_rate_hz : float
        In samples a second.
    baud : float, optional
        In symbols a second, within 1000 ppm. By default it comes from the spectrum.
    constellation : Constellation, optional
        By default evenly spaced, with as many levels as the reference or the signal shows.
    reference : array_like of int or str, optional
        The level indices that were sent, or a standard pattern's name. Without one the eye must
        open under a linear filter.
    strict_reference : bool
        Take the reference only as it is given. By default, if it does not fit, it is also read as
        bits, as labels, backwards, cut or padded, and `reference_reading` says how.
    precoding : bool
        Whether the reference is the data before 1/(1 + D) precoding. `sent` has the line symbols.

    Returns
    -------
    Synchronized
        The samples in the capture's unit, with the sent symbols beside them.

    Raises
    ------
    LockError
        If the clock or the pattern is not found.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> sent = rng.integers(4, size=20_000)
    >>> volts = np.repeat(0.1 * np.roll(sent, 777), 4) + rng.normal(0, 0.002, 80_000)
    >>> synced = synchronize(volts, 40e9, baud=10e9, reference=sent)
    >>> bool(np.corrcoef(synced.samples, synced.sent)[0, 1] > 0.98)
    True
    """
    with _fitting():
        sync = SyncStage(
            as_samples(samples),
            sample_rate_hz,
            baud,
            constellation,
            reference,
            strict=strict_reference,
            precoding=precoding,
        )
        with sync.blocks() as blocks:
            runs = joined(blocks)
        check_held(sum(map(len, runs)))
        timing, period = sync.timing(), sync.format.period
    rows = sync.in_capture_unit(np.concatenate([run.samples for run in runs], axis=1))
    slips = timing_slips(timing)
    return Synchronized(
        samples=rows[0],
        oversampled=rows.T,
        sent=None if period is None else np.concatenate([run.symbols for run in runs]),
        baud=timing.baud,
        inverted=timing.inverted,
        first_symbol=None if period is None else runs[0].index % period,
        reference_reading=sync.format.reading,
        gaps=tuple(np.cumsum(list(map(len, runs)))[:-1].tolist()),
        warnings=(*about_lock(sync.format, timing), *([slips.evidence] if slips else [])),
    )


def _detectors(
    detector: DetectorName | Detector,
    training: DetectorTraining,
    meters: Meters,
    sinks: Sequence[Sink],
) -> list[DetectorStage]:
    """The one asked for and, beside any other, the slicer, since the paper's theory is its."""
    asked = [*meters.sinks(meters.detector), *sinks]
    if meters.detector == "slicer":
        return [DetectorStage(detector, training, asked, [meters.slicer_input])]
    plain = replace(training, wants_llrs=False)
    return [
        DetectorStage(detector, training, asked, []),
        DetectorStage("slicer", plain, meters.sinks("slicer"), [meters.slicer_input]),
    ]


@dataclass(frozen=True)
class _Callback:
    on_decisions: Callable[[Symbols], None]

    def add(self, block: DecidedBlock) -> None:
        self.on_decisions(block.decisions.copy())


def _check_blind(equalizer: EqualizerName | Equalizer, dfe_taps: int | None, blind: bool) -> None:
    name = settled_name(equalizer, dfe_taps) if isinstance(equalizer, str) else None
    if blind and name in ("dfe", "volterra", "volterra-dfe"):
        raise InputError(
            f"the {name} equaliser needs a reference: trained on its own decisions it would "
            "hide errors from the prediction; give one, or use ffe with no --dfe-taps"
        )


_thread_pools = functools.cache(ThreadpoolController)
"""Finding the libraries takes milliseconds, so it is done once."""


@contextmanager
def _fitting() -> Iterator[None]:
    # The matrices are small, and the receiver's own two threads keep the cores busy.
    with _thread_pools().limit(limits=1, user_api="blas"):
        try:
            yield
        except np.linalg.LinAlgError as error:
            raise LockError(
                f"no lock: the signal does not determine a fit ({error}); check that it was on"
            ) from error
