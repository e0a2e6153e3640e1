"""Each level at the slicer: its histogram, and its variance."""

import math

import numpy as np

from dsp.arrays import Floats
from dsp.receiver.reception import Reception
from hil.present.plot import Area, Axis, Guides, Layer, Line, Plot, Points, linear_axis, log_axis
from hil.present.plots.eye import AMPLITUDE
from hil.present.style import BLACK, BLUE, GREEN, GREY, PALETTE, VERMILION

_BINS_PER_SIGMA = 4
_MOST_BINS = 512
_LEVEL_COLOURS = PALETTE[:6]


def histogram_plot(reception: Reception) -> Plot:
    """Densities are weighted by P(x), so MAP thresholds lie where the fitted ones cross."""
    edges, densities = _densities(reception)
    seen = np.flatnonzero(densities.any(axis=0))
    x = linear_axis(AMPLITUDE, edges[[seen[0], seen[-1] + 1]], margin=0.02)
    one_symbol = 1 / (reception.histogram.counts.sum() * (edges[1] - edges[0]))
    y = log_axis("Density (per level unit)", [one_symbol / 2, densities.max()])

    layers: list[Layer] = []
    for index, density in enumerate(densities):
        if (filled := np.flatnonzero(density)).size:
            first, stop = filled[0], filled[-1] + 1
            steps = np.repeat(edges[first : stop + 1], 2)[1:-1]
            tops = np.repeat(density[first:stop], 2).clip(y.low)
            colour = _LEVEL_COLOURS[index % len(_LEVEL_COLOURS)]
            layers.append(Area(steps, np.full_like(tops, y.low), tops, colour, "measured"))
    z = np.linspace(-7, 7, 85)
    for level, prob, sigma in zip(reception.levels, reception.probs, reception.sigmas, strict=True):
        fitted = prob * np.exp(-(z**2) / 2) / (sigma * math.sqrt(2 * math.pi))
        layers.append(Line(level + sigma * z, fitted, BLACK, "fitted"))
    layers.append(
        Guides("x", reception.thresholds, GREY, f"{reception.rule} thresholds", style="dashed")
    )
    blind = reception.errors is None
    caption = (
        f"The slicer's input for each level {'decided' if blind else 'sent'}, weighted by its "
        f"probability, over {reception.symbols:,} symbols, and the Gaussians behind the "
        "prediction. The outermost bins also hold all that lies beyond them."
    )
    lack = "With no reference, tails end at the thresholds." if blind else ""
    return Plot("histograms", "Levels at the slicer", x, y, layers, caption, lack)


def _densities(reception: Reception) -> tuple[Floats, Floats]:
    """Bin edges, and a row of densities for each level."""
    counts, edges = reception.histogram.counts, reception.histogram.edges
    width, bins = edges[1] - edges[0], counts.shape[1]
    wanted = np.clip(reception.sigmas.min() / _BINS_PER_SIGMA / width, bins / _MOST_BINS, bins / 64)
    merged = math.gcd(bins, 2 ** round(math.log2(wanted)))
    coarse = counts.reshape(len(counts), -1, merged).sum(axis=2)
    return edges[::merged], coarse / (counts.sum() * width * merged)


def variance_plot(reception: Reception) -> Plot:
    """A part that the capture does not determine is left out, not drawn as zero."""
    levels, intervals = reception.levels, reception.sigmas_measured_interval**2
    thermal, rin, beta = reception.sigma_ele, reception.sigma_rin, reception.beta
    x = np.linspace(levels[0], levels[-1], 50)
    layers: list[Layer] = [Line(levels, reception.sigmas_rin_model**2, BLACK, "fit")]
    missing = []
    if thermal is None:
        missing.append("thermal")
    else:
        layers.append(Line(x, np.full_like(x, thermal**2), GREEN, "thermal", "dashed"))
    if rin is None or beta is None:
        missing.append("RIN")
    else:
        layers.append(Line(x, ((x + beta) * rin) ** 2, VERMILION, "RIN", "dotted"))
    used = reception.probs > 0
    measured = reception.sigmas_measured[used] ** 2
    layers.append(Points(levels[used], measured, BLUE, "measured", intervals=intervals[used]))
    label = "Variance (level units²)"
    top = linear_axis(label, [0], intervals[used], reception.sigmas_rin_model**2).high
    parts = f"{' and '.join(missing)} {'parts are' if len(missing) > 1 else 'part is'}"
    return Plot(
        "variance",
        "Variance against level",
        linear_axis("Level (level units)", levels),
        Axis(label, 0, top),
        layers,
        "Each level's variance with its 95 % interval, and the fit of sigma_ele² + (x + beta)² "
        "sigma_rin². The parts are those at the slicer, after the equaliser has mixed the noise "
        "of neighbouring symbols.",
        f"The {parts} not determined." if missing else "",
    )
