"""The photocurrent behind the receiver and the scope's filters, at the times that the ADC asks."""

import math
from functools import lru_cache

import numpy as np

from sim_backend.link.filters import Gains, Resampler, Source, bessel, cosine_edge, tabulate
from sim_backend.link.kernels import Floats, Signal
from sim_backend.link.photodiode import Photodiode, Reader
from sim_backend.link.settings import LinkSettings
from sim_backend.link.streams import filtered, real_taps, sharp_taps
from sim_backend.link.transmitter import OVERSAMPLING

ANTI_ALIAS = (0.4, 0.5)
"""Where the scope's anti-alias edge starts and ends, as fractions of its sample rate."""


def receiver_response(frequency_hz: Floats, bandwidth_hz: float, adc_rate_hz: float) -> Gains:
    """From photocurrent to ADC input, relative to DC, when the scope has a bandwidth."""
    edge = cosine_edge(frequency_hz, ANTI_ALIAS[0] * adc_rate_hz, ANTI_ALIAS[1] * adc_rate_hz)
    return bessel(frequency_hz, bandwidth_hz) * edge


def received(diode: Photodiode) -> Reader:
    """The current less its mean, through the Bessel filter, compression and the scope's edges."""
    settings = diode.settings
    bandwidth_hz = settings.scope_bandwidth_hz
    if not (bandwidth_hz or settings.scope_cutoff_hz or settings.needs_field):
        read = diode.reader(diode.adc_rate_hz)
        if not settings.compression:
            return read
        compress = _Compression(settings, diode.mean_a)
        return lambda times_s: compress(read(times_s))

    grid_hz = _grid_hz(diode)
    current = diode.on_grid(grid_hz)
    if settings.compression:
        # The Bessel filter must come first, so it cannot share the resampler's table.
        current, bandwidth_hz = _compressed(current, diode, grid_hz), 0.0
    if 0 < settings.scope_cutoff_hz < grid_hz / 2:
        current = filtered(current, sharp_taps(settings.scope_cutoff_hz, grid_hz))
    edge_rate_hz = diode.adc_rate_hz if settings.scope_anti_alias else grid_hz
    pulses = _receiver_pulses(bandwidth_hz, edge_rate_hz, grid_hz)
    return Resampler(current, grid_hz, pulses, diode.slack_s)


def least_grid_hz(settings: LinkSettings) -> float:
    """The rate that holds the noise which can reach the ADC, whatever the signal and the scope."""
    beats_hz = 2 * settings.optical_filter_hz if settings.osnr_db else 0.0
    if settings.scope_anti_alias:
        return beats_hz
    # Under 0.2 % of white noise's power leaves the Bessel filter above 0.4 of this rate.
    return max(beats_hz, 3 * settings.scope_cutoff_hz or 8 * settings.scope_bandwidth_hz)


def _grid_hz(diode: Photodiode) -> float:
    """Fast enough that nothing in the signal folds into the scope's band."""
    settings, modulation = diode.settings, diode.modulation
    signal_hz = modulation.rate_hz / (1 if modulation.sampled else OVERSAMPLING)
    wide = settings.needs_field or settings.compression or not settings.scope_anti_alias
    fastest_hz = max(diode.adc_rate_hz, signal_hz if modulation.swing.any() else 0)
    return max((2 if wide else 1.5) * fastest_hz, least_grid_hz(settings))


class _Compression:
    """Turns i, with its DC, into i (1 - s (i / top)^2), and holds that curve's maximum."""

    def __init__(self, settings: LinkSettings, mean_a: float) -> None:
        top_a = settings.compression_v / settings.tia_gain_ohm
        self._turn_a = top_a / math.sqrt(3 * settings.compression)
        self._mean_a = mean_a
        self._output_mean_a: float | None = None

    def __call__(self, deviation_a: Signal) -> Signal:
        share = np.clip((deviation_a + self._mean_a) / self._turn_a, -1, 1)
        output_a = self._turn_a * share * (1 - share**2 / 3)
        if self._output_mean_a is None:
            # The curve rectifies the signal. The first chunk shows by how much, once its own
            # offset from the input's mean is allowed for.
            slope = max(1 - (self._mean_a / self._turn_a) ** 2, 0)
            self._output_mean_a = float(np.mean(output_a - slope * deviation_a, dtype=np.float64))
        return np.asarray(output_a - self._output_mean_a, np.float32)


def _compressed(current: Source, diode: Photodiode, grid_hz: float) -> Source:
    if bandwidth_hz := diode.settings.scope_bandwidth_hz:
        taps = real_taps(lambda hz: bessel(hz, bandwidth_hz), grid_hz, 2 / bandwidth_hz)
        current = filtered(current, taps)
    compress = _Compression(diode.settings, diode.mean_a)
    return lambda start, stop: compress(current(start, stop))


@lru_cache(maxsize=4)
def _receiver_pulses(bandwidth_hz: float, adc_rate_hz: float, grid_hz: float) -> Signal:
    span = grid_hz * (48 / adc_rate_hz + (4 / bandwidth_hz if bandwidth_hz else 0))
    return tabulate(lambda hz: receiver_response(hz, bandwidth_hz, adc_rate_hz), grid_hz, span)
