"""One capture out of any file."""

import math
from dataclasses import replace
from pathlib import Path

from dsp.errors import InputError
from hil.capture import Capture
from hil.readers.common.contents import naming
from hil.readers.detect import read_contents


def read_capture(
    path: str | Path,
    channel: str | None = None,
    segment: int | None = None,
    sample_rate_hz: float | None = None,
    dtype: str | None = None,
) -> Capture:
    """A capture from a scope's file, a MATLAB, numpy or text file, or a store.

    Samples are read as they are sliced, and codes stay codes. `channel` (also a variable, column
    or record) and `segment` (from 1) are needed only where there is a choice. `sample_rate_hz`
    overrides the file's. `dtype` is the sample type of a headerless file.
    """
    contents = read_contents(path, dtype)
    with naming(path):
        capture = at_rate(contents.choose(channel).capture(segment), sample_rate_hz)
    return replace(capture, warnings=contents.warnings)


def at_rate(capture: Capture, sample_rate_hz: float | None) -> Capture:
    """`capture` at the rate that the user gave, if any."""
    if sample_rate_hz is None:
        return capture
    if not 1e-30 < sample_rate_hz < math.inf:
        raise InputError(f"the sample rate must be positive, not {sample_rate_hz:g}")
    return replace(capture, sample_rate_hz=float(sample_rate_hz))
