"""One channel of one acquisition, live or from a file."""

from dataclasses import dataclass

from dsp.arrays import Samples


@dataclass(frozen=True, eq=False)
class Capture:
    """Samples as the instrument or file gave them: `value = sample * scale + offset`."""

    samples: Samples
    sample_rate_hz: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str = "V"
    channel: str | None = None
    start_time_s: float = 0.0
    warnings: tuple[str, ...] = ()
    """Doubts about how its file, or its reference's, was read."""
