"""One capture out of any file."""

import math
from dataclasses import replace
from pathlib import Path

from dsp.errors import InputError
from hil.capture import GIVEN, Capture
from hil.readers.common.contents import naming
from hil.readers.detect import read_contents


def read_capture(
    path: str | Path,
    channel: str | None = None,
    segment: int | None = None,
    sample_rate_hz: float | None = None,
    dtype: str | None = None,
) -> Capture:
    """Read one capture. Its format is told from the file's content.

    Parameters
    ----------
    path : str or Path
        A scope's file, a MATLAB, HDF5, numpy or text file, headerless binary, or a store.
    channel : str, optional
        The channel, variable, column or record. Needed if there are several.
    segment : int, optional
        The segment of a segmented capture, counted from 1. Needed if there are several.
    sample_rate_hz : float, optional
        The sample rate in Hz, where the file does not say or is wrong.
    dtype : str, optional
        The sample type of a headerless file, such as "int8", or "int16be" for big-endian.

    Returns
    -------
    Capture
        Its samples are read as they are sliced, and ADC codes stay codes.

    Examples
    --------
    >>> import hil, numpy as np
    >>> np.save("codes.npy", np.arange(100, dtype=np.int16))
    >>> capture = hil.read_capture("codes.npy", sample_rate_hz=80e9)
    >>> len(capture.samples), capture.samples[:3]
    (100, array([0, 1, 2], dtype=int16))
    """
    contents = read_contents(path, dtype)
    with naming(path):
        capture = at_rate(contents.choose(channel).capture(segment), sample_rate_hz)
    return replace(capture, warnings=tuple(dict.fromkeys(contents.warnings + capture.warnings)))


def at_rate(capture: Capture, sample_rate_hz: float | None) -> Capture:
    """`capture` at the rate that the user gave, if any, which settles the doubts that name it."""
    if sample_rate_hz is None:
        return capture
    if not 1e-30 < sample_rate_hz < math.inf:
        raise InputError(f"the sample rate must be positive, not {sample_rate_hz:g}")
    warnings = tuple(warning for warning in capture.warnings if GIVEN not in warning)
    rate = float(sample_rate_hz)
    return replace(capture, sample_rate_hz=rate, sample_rate_source=GIVEN, warnings=warnings)
