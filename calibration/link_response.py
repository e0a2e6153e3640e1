"""A link's response in magnitude and phase, from a capture of a known pattern.

The response to one symbol is fitted by least squares, at two samples a symbol. Its spectrum, over
that of the pulse that was sent, is the link's. Whatever the fit leaves, be it noise or distortion,
sets the margins.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from calibration.results import LinkResponse
from dsp.arrays import Floats
from dsp.errors import InputError, MeasurementError
from dsp.receiver.reception import Synchronized
from dsp.receiver.sync.reference import Repeating
from dsp.transmitter.waveform import pulse_gain

_TAPS = 256
_LEAD_SHARE = 4
"""One in this many taps comes before the symbol."""
_TOP = 0.6
"""Of the baud rate. The receiver's interpolator is flat to here, and to `_TOP_OF_SCOPE`."""
_TOP_OF_SCOPE = 0.45
_SHARP_ROLL_OFF, _TOP_OF_SHARP = 0.05, 0.47
"""So sharp a pulse outlasts the taps, which ripples the edge of its band."""
_LEAST_PULSE = 0.1
_MOST_MARGIN = 0.5
_WORST_CONDITION = 1e6
_Z = 1.96
_DB = 20 / math.log(10)

_Gains = NDArray[np.complex128]


def fit_response(
    synced: Synchronized,
    levels: Floats,
    sample_rate_hz: float,
    roll_off: float | None,
    emphasis: Callable[[Floats], _Gains] | None = None,
    is_sampled: bool = False,
) -> LinkResponse:
    """`levels` were sent on raised cosines of `roll_off`, or with `None` on rectangles.

    `emphasis` is the gain of a filter in the transmitter, against frequency over the baud rate. It
    is no part of the link. With `is_sampled`, the drive was sampled once a symbol and sent on the
    raised cosine's root, so nothing above half the baud rate is the drive's own.
    """
    if synced.oversampled.shape[1] < 2:
        raise InputError(
            "a response needs more than one sample a symbol, or its band folds onto itself; "
            "capture at a higher rate"
        )
    spectrum, variance = _pulse_spectrum(*_one_period(synced, levels))
    frequency = np.arange(len(spectrum)) / (len(spectrum) - 1)
    sent = pulse_gain(frequency, roll_off)
    top = min(_TOP, _TOP_OF_SCOPE * sample_rate_hz / synced.baud)
    if is_sampled:
        sent, top = np.sqrt(sent), min(top, 0.5)
    elif roll_off is not None and roll_off < _SHARP_ROLL_OFF:
        top = min(top, _TOP_OF_SHARP)
    band = slice(np.count_nonzero((frequency <= top) & (sent >= _LEAST_PULSE)))
    frequency, spectrum, variance = frequency[band], spectrum[band], variance[band]

    # Half of a complex value's error is in its magnitude, and all of the real one's at 0 Hz.
    error = np.sqrt(variance / 2) / np.abs(spectrum)
    margin = _Z * np.hypot(error, math.sqrt(2) * error[0])
    margin[0] = _Z * math.sqrt(2) * error[0]
    seen = margin < _MOST_MARGIN
    if not seen[:2].all():
        raise MeasurementError(
            "the response at low frequency is lost in the noise; raise the power, or capture "
            "more symbols of a longer pattern"
        )
    gain = spectrum / sent[band] / (emphasis(frequency) if emphasis else 1)
    gain /= gain[0]
    magnitude_db, phase = _DB * np.log(np.abs(gain)), np.zeros(len(gain))
    phase[seen] = _less_delay(frequency[seen], gain[seen])
    margin[0] = error[0] = 0

    def where_seen(values: Floats) -> tuple[float | None, ...]:
        return tuple(round(float(v), 4) if ok else None for v, ok in zip(values, seen, strict=True))

    nyquist = np.interp(0.5, frequency, np.where(seen, magnitude_db, np.nan), right=np.nan)
    corner = _corner(frequency, magnitude_db)
    return LinkResponse(
        frequency_hz=tuple(np.round(frequency * synced.baud).tolist()),
        magnitude_db=where_seen(magnitude_db),
        phase_deg=where_seen(np.degrees(phase)),
        magnitude_margin_db=where_seen(-_DB * np.log1p(-np.minimum(margin, _MOST_MARGIN))),
        phase_margin_deg=where_seen(np.degrees(_Z * error)),
        bandwidth_hz=None if corner is None else corner * synced.baud,
        nyquist_db=None if math.isnan(nyquist) else round(float(nyquist), 4),
        baud=synced.baud,
        roll_off=roll_off,
        warnings=synced.warnings,
    )


def _one_period(synced: Synchronized, levels: Floats) -> tuple[Floats, Floats]:
    """The sent levels and two rows of samples, less their means, from the longest unbroken run.

    Repeats of the pattern are averaged first, since they repeat its distortion too.
    """
    assert synced.sent is not None
    ends = [0, *synced.gaps, len(synced.sent)]
    longest = int(np.argmax(np.diff(ends)))
    run = slice(ends[longest], ends[longest + 1])
    sent = synced.sent[run]
    period = len(Repeating(sent, len(levels)))
    place = np.arange(len(sent)) % period
    rows = np.array([np.bincount(place, row) for row in synced.oversampled[run].T])
    rows, values = rows / np.bincount(place), levels[sent[:period]]
    return values - values.mean(), rows - rows.mean(axis=1, keepdims=True)


def _pulse_spectrum(sent: Floats, rows: Floats) -> tuple[_Gains, Floats]:
    """From 0 Hz to the baud rate, with the variance of each value."""
    count = len(sent)
    taps = min(_TAPS, count // 4 * 2)
    lags = np.arange(taps) - taps // _LEAD_SHARE
    pattern = fft.rfft(sent)
    normal = linalg.toeplitz(fft.irfft(np.abs(pattern) ** 2, count)[:taps])
    if np.linalg.cond(normal) > _WORST_CONDITION:
        raise InputError(
            "the pattern leaves some frequencies out, so it cannot show the response; send a "
            "random one or a PRBS"
        )
    inverse, pulse = linalg.inv(normal), np.zeros_like(rows)
    pulse[:, lags] = fft.irfft(fft.rfft(rows) * pattern.conj(), count)[:, lags] @ inverse
    residual = rows - fft.irfft(fft.rfft(pulse) * pattern, count)

    frequency = np.arange(taps + 1) / taps
    turns = np.exp(-2j * np.pi * np.outer(frequency, lags))
    early, late = pulse[:, lags] @ turns.T
    leverage = ((turns @ inverse) * turns.conj()).sum(axis=1).real
    noise = _density(residual.T.ravel(), frequency) * count / (count - taps - 1)
    return (early + late * np.exp(-1j * np.pi * frequency)) / 2, leverage * noise / 2


def _density(residual: Floats, frequency: Floats) -> Floats:
    """Its spectrum, whose mean is its variance, in bands wide enough to be steady."""
    power = np.abs(fft.rfft(residual, norm="ortho")) ** 2
    bands = np.array_split(power, min(max(len(power) // 64, 1), 64))
    middles = (np.arange(len(bands)) + 0.5) / len(bands)
    return np.asarray(np.interp(frequency, middles, [band.mean() for band in bands]))


def _less_delay(frequency: Floats, gain: _Gains) -> Floats:
    """The unwrapped phase, less the line through 0 that fits best, weighted by power."""
    phase = np.unwrap(np.angle(gain))
    weighted = frequency * np.abs(gain) ** 2 * (frequency <= 0.5)
    return np.asarray(phase - frequency * (weighted @ phase) / (weighted @ frequency))


def _corner(frequency: Floats, magnitude_db: Floats) -> float | None:
    half_db = -10 * math.log10(2)
    if not len(below := np.flatnonzero(magnitude_db < half_db)):
        return None
    pair = [below[0], below[0] - 1]
    return float(np.interp(half_db, magnitude_db[pair], frequency[pair]))
