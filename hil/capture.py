"""One channel of one acquisition, live or from a file."""

from dataclasses import dataclass

from dsp.arrays import Samples, as_samples
from dsp.scalars import make_fields_plain

STAMPS = "the time stamps"
GIVEN = "--sample-rate"


@dataclass(frozen=True, eq=False)
class Capture:
    """One channel of one acquisition, as the instrument or the file gave it.

    A sample stands for the value `sample * scale + offset`, so ADC codes can stay codes.

    Parameters
    ----------
    samples : array_like
        Any row of numbers, or anything with a length and a `dtype` that slices into one.
    sample_rate_hz : float, optional
        The sample rate in Hz, if it is known.
    scale : float
        The value of one step of a sample, in `unit`.
    offset : float
        The value of a sample of zero, in `unit`.
    unit : str
        The unit of the values, such as "V".
    channel : str, optional
        The name of the channel, variable or column.
    start_time_s : float
        The time of the first sample after the trigger, in s.
    warnings : tuple of str
        Doubts about how its file, or its reference's, was read.
    baud : float, optional
        The symbol rate that its file states, in symbols a second. An analysis uses it unless it
        is given another.
    sample_rate_source : str, optional
        What gave the sample rate, such as "the variable 'fs'"; `None` for a scope's own field.

    Examples
    --------
    >>> import hil, numpy as np
    >>> capture = hil.Capture(np.array([-100, 0, 100], np.int8), sample_rate_hz=80e9, scale=2e-3)
    >>> capture.samples[:] * capture.scale + capture.offset
    array([-0.2,  0. ,  0.2])
    """

    samples: Samples
    sample_rate_hz: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str = "V"
    channel: str | None = None
    start_time_s: float = 0.0
    warnings: tuple[str, ...] = ()
    """Doubts about how its file, or its reference's, was read."""
    baud: float | None = None
    sample_rate_source: str | None = None

    def __post_init__(self) -> None:
        make_fields_plain(self)
        object.__setattr__(self, "samples", as_samples(self.samples))
