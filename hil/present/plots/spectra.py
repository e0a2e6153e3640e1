"""The capture in frequency and in time, and the laser's RIN by frequency."""

from dataclasses import replace

import numpy as np

from calibration.results import RinSpectrum
from dsp.arrays import Floats
from hil.analysis.result import Result
from hil.capture import Capture
from hil.present.plot import (
    Area,
    Axis,
    Guides,
    Layer,
    Line,
    Plot,
    Points,
    floats,
    hertz_unit,
    linear_axis,
)
from hil.present.plots.densities import NoiseSpectrum, Spectrum, sample_spectrum
from hil.present.style import BLACK, BLUE, GREEN, GREY, ORANGE

_TRACE_SAMPLES = 400
_DEEPEST_DB = 80
_FLAT = 0.75
"""The share of its band over which the resampler is flat."""
_NOISE = "noise and distortion"


def trace_plot(capture: Capture) -> Plot:
    values = floats(capture.samples[:_TRACE_SAMPLES]) * capture.scale + capture.offset
    return Plot(
        "trace",
        "Start of the capture",
        Axis("Time (samples)", 0, max(len(values) - 1, 1)),
        linear_axis(f"Amplitude ({_unit(capture)})", values),
        [Line(floats(range(len(values))), values, BLUE)],
        "The first samples, as they were recorded.",
    )


def locked_spectrum_plot(result: Result, noise: NoiseSpectrum) -> Plot:
    """From what a result keeps of its capture: a piece, resampled on the recovered clock."""
    rows, per_level = result.snapshot.aligned, result.swing / np.ptp(result.levels)
    rate_hz, scale = len(rows) * result.baud, per_level / noise.gain
    plot = spectrum_plot(Capture(rows.T.ravel(), rate_hz, scale, unit=result.unit), (result, noise))
    x = replace(plot.x, high=plot.x.high * (_FLAT if len(rows) > 1 else 1))
    return replace(plot, title="Spectrum, as resampled", x=x)


def spectrum_plot(capture: Capture, received: tuple[Result, Spectrum] | None = None) -> Plot:
    """`received` is the capture's result and its `noise_spectrum`, if the receiver locked."""
    assert capture.sample_rate_hz is not None
    whole = sample_spectrum(capture.samples, capture.sample_rate_hz)
    per_hz, hertz = hertz_unit(capture.sample_rate_hz / 2)
    density_db = _db(whole.density * capture.scale**2)
    lines = [Line(whole.frequency_hz / per_hz, density_db, BLUE, "capture")]
    guides = []
    if received:
        result, noise = received
        per_level = result.swing / (result.levels[-1] - result.levels[0])
        noise_db = _db(noise.density * per_level**2)
        lines.append(Line(noise.frequency_hz / per_hz, noise_db, ORANGE, _NOISE))
        guides = [Guides("x", floats([result.baud / 2 / per_hz]), GREY, "baud / 2")]
    every = np.concatenate([line.y for line in lines])
    shown = every[every > every[np.isfinite(every)].max(initial=-np.inf) - _DEEPEST_DB]
    return Plot(
        "spectrum",
        "Spectrum",
        Axis(f"Frequency ({hertz})", 0, capture.sample_rate_hz / 2 / per_hz),
        linear_axis(f"PSD (dB {_unit(capture)}²/Hz)", shown, least=20),
        [*lines, *guides],
        "One-sided power spectral density of the capture. Noise and distortion is the part that "
        "no linear filter makes of the symbols.",
    )


def rin_plot(result: Result, noise: Spectrum, calibrated: RinSpectrum | None) -> Plot:
    """The laser's RIN under all the noise, which bounds it from above at low frequency."""
    top_hz = result.baud / 2
    per_hz, hertz = hertz_unit(top_hz)
    layers: list[Layer] = []
    if result.known_beta is not None:
        mean_square = result.probs @ (result.levels + result.known_beta) ** 2
        relative = _db(noise.density / mean_square)
        layers.append(Line(noise.frequency_hz / per_hz, relative, ORANGE, "all noise received"))
    low, high = result.rin_db_hz_interval or (None, None)
    band = floats(result.rin_band_hz or ()) / per_hz
    if result.rin_db_hz is not None:
        layers.append(Area(band, floats([low, low]), floats([high, high]), GREY))
        layers.append(Line(band, floats([result.rin_db_hz] * 2), BLACK, "laser, mean"))
    elif high is not None:
        layers.append(Line(band, floats([high, high]), BLACK, "laser, at most", "dashed"))
    if result.rin_db_hz is not None and (own := result.rin_spectrum):
        x, intervals = floats(own.frequency_hz) / per_hz, np.array(own.interval_db_hz, np.float64)
        labels = "laser, this capture", "upper bound"
        layers += _points(x, floats(own.rin_db_hz), intervals, BLACK, labels)
    if calibrated:
        layers += _calibrated_layers(calibrated, per_hz)
    lack = "" if high is not None else "This capture gives no figure for the laser's RIN."
    if result.known_beta is None:
        lack = "RIN from a capture needs --er-db or --dark-level."
    return Plot(
        "rin",
        "Relative intensity noise",
        Axis(f"Frequency ({hertz})", 0, top_hz / per_hz),
        _rin_axis(layers),
        layers,
        "All noise is the noise and distortion before the equaliser over the signal's mean "
        "square, as the receiver's response leaves it; it includes thermal and shot noise. The "
        "laser's RIN is drawn with 95 % intervals, and its mean over the stated band.",
        lack,
    )


def calibrated_rin_plot(spectrum: RinSpectrum) -> Plot:
    top_hz = max(spectrum.frequency_hz, default=1.0)
    per_hz, hertz = hertz_unit(top_hz)
    layers = _calibrated_layers(spectrum, per_hz)
    for in_dark, colour, label in ((False, GREEN, "spur of the light"), (True, BLACK, "dark spur")):
        if found := [spur.frequency_hz for spur in spectrum.spurs if spur.in_dark == in_dark]:
            layers.append(Guides("x", floats(found) / per_hz, colour, label))
    return Plot(
        "rin",
        "The laser's RIN",
        Axis(f"Frequency ({hertz})", 0, 1.02 * top_hz / per_hz),
        _rin_axis(layers),
        layers,
        "RIN with 95 % intervals, less thermal and shot noise, and corrected for the receiver's "
        "response. Spurs are left out.",
    )


def _calibrated_layers(spectrum: RinSpectrum, per_hz: float) -> list[Layer]:
    x, rin = floats(spectrum.frequency_hz) / per_hz, floats(spectrum.rin_db_hz)
    intervals = np.column_stack([floats(spectrum.low_db_hz), floats(spectrum.high_db_hz)])
    return _points(x, rin, intervals, BLUE, ("laser, calibrated", "calibrated upper bound"))


def _points(
    x: Floats, rin: Floats, intervals: Floats, colour: str, labels: tuple[str, str]
) -> list[Layer]:
    """The figures, and the bounds where there is none."""
    seen = np.isfinite(rin)
    layers = [
        Points(x[seen], rin[seen], colour, labels[0], intervals=intervals[seen]),
        Points(x[~seen], intervals[~seen, 1], colour, labels[1], "bound"),
    ]
    return [layer for layer in layers if len(layer.x)]


def _rin_axis(layers: list[Layer]) -> Axis:
    values = [layer.y for layer in layers if isinstance(layer, Line | Points)]
    return linear_axis("RIN (dB/Hz)", *(values or [floats([-140])]), least=8, margin=0.15)


def _unit(capture: Capture) -> str:
    return capture.unit or "units"


def _db(power: Floats) -> Floats:
    return 10 * np.log10(np.where(power > 0, power, np.nan))
