"""The link's response from a capture, a scope's file or a store."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibration.link_response import fit_response
from calibration.results import LinkResponse
from dsp.errors import InputError
from dsp.notebook import interactive
from dsp.receiver.pipeline import synchronize
from dsp.theory.constellation import Constellation
from dsp.transmitter.emphasis import Fir
from dsp.transmitter.waveform import DEFAULT_ROLL_OFF
from hil.analysis.capture import AnalysisSettings, overridden
from hil.analysis.inputs import Input, StrPath, read_inputs
from hil.analysis.record import reference_of, settings_of
from hil.analysis.stated import no_sample_rate, stated_baud
from hil.capture import Capture
from hil.files import preemphasis
from hil.readers.capture import at_rate
from hil.store import Record, Store

_MOST_SYMBOLS = 2**19
_RECTANGLES = (
    "the transmitter's pulse is not known and is taken to be rectangular, so any shaping of it "
    "counts as the link's; for raised cosines, give roll_off"
)
_SAMPLED = (
    "the simulator samples the drive once a symbol, as the paper does, so the curve ends at half "
    "the baud rate, and a filter ahead of the modulator shows folded about it; "
    "sim.symbol_sampler = false turns that off"
)
_MAYBE_SAMPLED = (
    "the simulator may have sent the symbols anew on root-raised-cosine pulses, which shows as a "
    "rise towards half the baud rate; sim.symbol_sampler = false turns that off"
)


@interactive("Measuring the response")
def measure_response(
    source: StrPath | Capture | Record,
    reference: StrPath | ArrayLike | None = None,
    *,
    baud: float | None = None,
    roll_off: float | None = None,
    constellation: Constellation | None = None,
    precoding: bool | None = None,
    channel: str | None = None,
    segment: int | None = None,
    sample_rate_hz: float | None = None,
    dtype: str | None = None,
) -> LinkResponse:
    """The response in magnitude and phase, from the drive to the scope, by the known pattern.

    The store of a run or a sweep needs no arguments. Its pulse and any pre-emphasis are divided
    out. At most the first 524,288 symbols are used, and echoes up to 192 symbols late are seen.

    Parameters
    ----------
    source : path-like, Capture or Record
        A scope's file or a store, or a capture in memory.
    reference : path-like, str or array_like of int, optional
        What was sent: level indices, a standard pattern's name, or with a path a file too.
    baud : float, optional
        In symbols a second. By default it is the source's, or comes from the spectrum.
    roll_off : float, optional
        Of the raised cosines that were sent, as `write_waveform` reports it. By default they are
        those of the bench's AWG, or else the symbols are taken as rectangles, as a BERT's are.
    constellation : dsp.Constellation, optional
        The levels that were sent; by default the source's, or evenly spaced.
    precoding : bool, optional
        Whether the reference is data that the transmitter precodes.
    channel : str, optional
        Which channel, variable or column of a file, or which point or record of a store. By
        default it is a store's last point.
    segment : int, optional
        Which of several acquisitions, from 1.
    sample_rate_hz : float, optional
        In samples a second, where the source does not say.
    dtype : str, optional
        The sample type of a file with no header, such as "int8".

    Returns
    -------
    LinkResponse
        Relative to 0 Hz and less the link's delay, up to about 0.6 of the baud rate.

    Examples
    --------
    >>> import numpy as np, hil
    >>> from scipy.signal import lfilter
    >>> rng = np.random.default_rng(0)
    >>> sent, pole = rng.integers(4, size=20_000), np.exp(-2 * np.pi * 15e9 / 800e9)
    >>> volts = lfilter([1 - pole], [1, -pole], np.repeat(sent, 16)) + rng.normal(0, 0.01, 320_000)
    >>> response = measure_response(hil.Capture(volts, 800e9), sent, baud=50e9)
    >>> round(response.bandwidth_hz / 1e9)
    15
    """
    if roll_off is not None and not 0 <= roll_off <= 1:
        raise InputError(f"the roll-off must be from 0 to 1, not {roll_off:g}")
    stated = {"baud": baud, "constellation": constellation, "precoding": precoding}
    given = {name: value for name, value in stated.items() if value is not None}
    named = reference if isinstance(reference, str | os.PathLike) else None
    if isinstance(source, Capture | Record):
        record = source if isinstance(source, Record) else Record(source)
        settings = overridden(settings_of(record), given)
        one = Input(at_rate(record.capture, sample_rate_hz), reference_of(record), settings)
        if named is not None:
            one = replace(one, reference=str(named))
    else:
        one = read_inputs(
            source,
            channel=channel,
            segment=segment,
            sample_rate_hz=sample_rate_hz,
            dtype=dtype,
            reference=named,
            **given,  # type: ignore[arg-type]
        ).points[-1][0]
        record = _record_of(source, channel) if one.conditions else Record(one.capture)
    sent: Any = one.reference if reference is None or named is not None else reference
    pulse = _pulse(record, roll_off)
    response = _response(one.capture, sent, one.settings, pulse)
    return replace(response, warnings=(*response.warnings, *_doubts(record, pulse)))


@dataclass(frozen=True)
class _Pulse:
    """A raised cosine, its root behind a simulator's sampler, or with no roll-off a rectangle."""

    roll_off: float | None
    emphasis: Fir
    is_sampled: bool = False


def _doubts(record: Record, pulse: _Pulse) -> Iterator[str]:
    if pulse.roll_off is None:
        yield _RECTANGLES
    if pulse.is_sampled:
        yield _SAMPLED
    # A simulator in another process, or an older store, does not say what its sampler did.
    is_simulated = record.settings.get("conditions", {}).get("simulated")
    has_sampler = record.settings.get("bench", {}).get("sim", {}).get("symbol_sampler")
    if is_simulated and has_sampler and "pulse" not in record.settings:
        yield _MAYBE_SAMPLED


def _record_of(path: StrPath, channel: str | None) -> Record:
    """The captures of one point share their pulse, so any of them will do."""
    store = Store.open(os.fspath(path))
    return store.read(store.names[-1] if channel is None else channel)


def _pulse(record: Record, roll_off: float | None) -> _Pulse:
    """What carried the symbols, as far as the record of a bench or a given `roll_off` tells."""
    point, awg = record.settings.get("point", {}), record.instruments.get("awg")
    chosen = point.get("preemphasis")
    emphasis = preemphasis.from_json(chosen).fir if chosen else Fir()
    if sampler_roll_off := record.settings.get("pulse", {}).get("sampler_roll_off"):
        return _Pulse(sampler_roll_off, emphasis, is_sampled=True)
    if roll_off is None and point and awg and not point.get("waveform"):
        excess = awg["sample_rate_hz"] / record.settings["analysis"]["baud"] - 1
        roll_off = min(max(excess, 0.0), DEFAULT_ROLL_OFF)
    return _Pulse(roll_off, emphasis)


def _response(
    capture: Capture,
    reference: ArrayLike | str | None,
    settings: AnalysisSettings,
    pulse: _Pulse,
) -> LinkResponse:
    if reference is None:
        raise InputError("a response needs the pattern that was sent; give the reference")
    if (rate_hz := capture.sample_rate_hz) is None:
        raise no_sample_rate(capture)
    baud = settings.baud or stated_baud(capture)
    samples_a_symbol = rate_hz / baud if baud and baud > 0 else 8
    synced = synchronize(
        capture.samples[: math.ceil(_MOST_SYMBOLS * samples_a_symbol)],
        rate_hz,
        baud=baud,
        constellation=settings.constellation,
        reference=reference,
        strict_reference=settings.strict_reference,
        precoding=settings.precoding,
    )
    assert synced.sent is not None
    sent = settings.constellation
    levels = sent.levels if sent else np.arange(synced.sent.max() + 1.0)
    return fit_response(
        synced, levels, rate_hz, pulse.roll_off, pulse.emphasis.gain, pulse.is_sampled
    )
