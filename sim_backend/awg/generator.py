"""What all the AWGs share: a sample clock, waveform memory and the wire to the modulator."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from sim_backend.rates import Rates
from sim_backend.scpi.errors import Code, ScpiError
from sim_backend.scpi.instrument import ScpiInstrument
from sim_backend.scpi.syntax import Argument
from sim_backend.scpi.values import Count

MAX_SAMPLES = 2**26
MAX_SEGMENTS = 1024
WIRED_CHANNEL = 1


@dataclass(eq=False)
class Segment:
    """Stored samples: int8 codes, or floats from -1 to 1."""

    samples: NDArray[Any]
    name: str = ""
    revision: int = 0

    def __len__(self) -> int:
        return len(self.samples)

    def write(self, offset: int, samples: NDArray[Any]) -> None:
        if not 0 <= offset < len(self):
            raise ScpiError(Code.DATA_OUT_OF_RANGE, f"offset {offset} is outside the segment")
        if offset + len(samples) > len(self):
            raise ScpiError(Code.TOO_MUCH_DATA, f"the segment holds {len(self)} samples")
        self.samples[offset : offset + len(samples)] = samples
        self.revision += 1


@dataclass(frozen=True)
class Lengths:
    """The segment lengths that a memory takes."""

    fewest: int
    step: int
    most: int

    def allocate(self, length: Argument, dtype: DTypeLike, others: Iterable[Segment]) -> Segment:
        count = length.integer()
        if count < self.fewest or count % self.step:
            detail = f"the length must be a multiple of {self.step}, at least {self.fewest}"
            raise ScpiError(Code.DATA_OUT_OF_RANGE, detail)
        used = [len(segment) for segment in others]
        if count + sum(used) > self.most or len(used) >= MAX_SEGMENTS:
            detail = f"the memory holds {self.most} samples in up to {MAX_SEGMENTS} segments"
            raise ScpiError(Code.OUT_OF_MEMORY, detail)
        return Segment(np.zeros(count, dtype))


@dataclass(frozen=True)
class Playback:
    """Everything that decides the voltage at the output."""

    segment: Segment
    sample_rate_hz: float
    amplitude_vpp: float
    offset_v: float = 0.0
    bits: int = 8

    def volts(self) -> NDArray[np.float32]:
        top_code = 2 ** (self.bits - 1) - 1
        volts = self.segment.samples.astype(np.float32)
        if self.segment.samples.dtype.kind == "f":
            np.rint(np.clip(volts, -1, 1, out=volts) * top_code, out=volts)
        volts *= self.amplitude_vpp / 2 / top_code
        volts += self.offset_v
        return volts


class Generator(ScpiInstrument, ABC):
    real_rates: ClassVar[Rates]
    default_rate_hz: ClassVar[float]
    _driving: tuple[Playback, int] | None = None

    def restore(self) -> None:
        self.rate_hz = self.default_rate_hz
        self.running = False

    @property
    def rates(self) -> Rates:
        return self.real_rates.widened(self.settings.ideal_rates)

    @abstractmethod
    def playback(self) -> Playback | None:
        """What the wired channel puts out while the AWG runs."""

    def apply(self) -> None:
        playback = self.playback() if self.running else None
        driving = (playback, playback.segment.revision) if playback else None
        if driving == self._driving:
            return
        if playback:
            self.link.set_drive(playback.volts(), playback.sample_rate_hz)
        else:
            self.link.set_drive(None, self.rate_hz)
        self._driving = driving


def int8_samples(data: tuple[Argument, ...]) -> NDArray[np.int8]:
    """Keysight's AWGs take either one block or a list of numbers."""
    if not data:
        raise ScpiError(Code.MISSING_PARAMETER)
    if len(data) == 1 and data[0].payload is not None:
        return np.frombuffer(data[0].payload, np.int8)
    return np.array([Count(-128, 127).parse(value) for value in data], np.int8)


class SegmentMemory:
    """One channel's numbered segments, as Keysight's AWGs keep them."""

    def __init__(self) -> None:
        self.segments: dict[int, Segment] = {}

    def __getitem__(self, number: Argument) -> Segment:
        if number.integer() not in self.segments:
            raise ScpiError(Code.ILLEGAL_PARAMETER_VALUE, f"there is no segment {number.text}")
        return self.segments[number.integer()]

    def define(self, number: int, length: Argument, lengths: Lengths) -> None:
        if number in self.segments:
            raise ScpiError(Code.SETTINGS_CONFLICT, f"segment {number} exists: delete it first")
        self.segments[number] = lengths.allocate(length, np.int8, self.segments.values())

    def delete(self, number: Argument) -> None:
        doomed = self[number]
        self.segments = {n: s for n, s in self.segments.items() if s is not doomed}

    def catalog(self) -> str:
        return ",".join(f"{n},{len(s)}" for n, s in sorted(self.segments.items())) or "0,0"
