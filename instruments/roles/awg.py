"""The arbitrary waveform generator."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from instruments.errors import LimitError
from instruments.roles.base import Source
from instruments.settings import Number
from instruments.values import AwgLimits, Snapshot, Span, rate_bands


class Awg(Source):
    """One output of an arbitrary waveform generator. It goes off at the end of a ``with`` block.

    Examples
    --------
    >>> with open_instrument(Awg, "TCPIP::host::5025::SOCKET") as awg:  # doctest: +SKIP
    ...     tone = np.sin(2 * np.pi * np.arange(5120) / 64).astype(np.float32)
    ...     awg.play(tone, sample_rate_hz=64e9, amplitude_vpp=0.3)
    """

    role = "awg"
    required_settings = ("_output", "_rate_hz", "_amplitude_vpp")
    upload_command: ClassVar[str] = "the upload"
    """For messages: samples are not read back, so only the receiver can miss them."""

    _rate_hz: Number
    _amplitude_vpp: Number

    @property
    @abstractmethod
    def limits(self) -> AwgLimits:
        """The rates, lengths, amplitudes and offsets that it can play."""

    def play(
        self,
        samples: NDArray[np.float32],
        sample_rate_hz: float,
        amplitude_vpp: float,
        offset_v: float = 0.0,
    ) -> None:
        """Load a waveform, and repeat it until `off`.

        Parameters
        ----------
        samples : ndarray of float32
            One period, from -1 to 1, of a length that `limits` allows.
        sample_rate_hz : float
            In Sa/s.
        amplitude_vpp : float
            What -1 to 1 spans, in volts.
        offset_v : float
            What 0 stands for, in volts.
        """
        self._check_waveform(samples, sample_rate_hz)
        self._require(self.limits.amplitude_vpp, amplitude_vpp, "amplitude", "Vpp")
        self._require(self.limits.offset_v, offset_v, "offset", "V")
        self._output.set(False)
        self._load(samples, sample_rate_hz)
        self._amplitude_vpp.set(amplitude_vpp)
        self._set_offset_v(offset_v)
        self._output.set(True)
        self._start()

    def snapshot(self) -> Snapshot:
        """Its sample rate in Sa/s, its amplitude in Vpp, and whether it is on."""
        return {
            "sample_rate_hz": self._rate_hz.get(),
            "amplitude_vpp": self._amplitude_vpp.get(),
            "on": self.is_on(),
        }

    @abstractmethod
    def _load(self, samples: NDArray[np.float32], sample_rate_hz: float) -> None:
        """Stop, set the rate, and upload."""

    def _set_offset_v(self, offset_v: float) -> None:
        """For the AWGs whose limits allow an offset."""

    @abstractmethod
    def _start(self) -> None:
        """Run, and confirm it."""

    def _ask_limits(self, table: AwgLimits) -> AwgLimits:
        """`table`, with the rates and amplitudes that the instrument reports."""
        bands = table.rate_bands_hz
        reported_hz = self._reported_rates_hz(Span(bands[0].low, bands[-1].high))
        return replace(
            table,
            rate_bands_hz=rate_bands(bands, reported_hz),
            amplitude_vpp=self._amplitude_vpp.limits_or(table.amplitude_vpp),
        )

    def _reported_rates_hz(self, table: Span) -> Span:
        return self._rate_hz.limits_or(table)

    def _check_waveform(self, samples: NDArray[np.float32], sample_rate_hz: float) -> None:
        limits, name = self.limits, self.connection.name
        lengths = Span(limits.min_samples, limits.max_samples)
        self._require(lengths, samples.size, "a waveform of", "samples")
        if samples.ndim != 1 or samples.size % limits.granularity:
            raise LimitError(f"{name}: a waveform is one row of n x {limits.granularity} samples")
        if not (samples.min() >= -1 and samples.max() <= 1):
            raise LimitError(f"{name}: samples must lie between -1 and 1")
        if not any(band.holds(sample_rate_hz) for band in limits.rate_bands_hz):
            bands = ", ".join(
                f"{low / 1e9:g} to {high / 1e9:g}" for low, high in limits.rate_bands_hz
            )
            raise LimitError(f"{name}: {sample_rate_hz / 1e9:g} GSa/s is outside {bands} GSa/s")
