"""The pictures. Call these inside `print_style`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dsp.theory.link import Link
from hil.paper.curves import Curve
from hil.paper.noise import Contributions, Densities
from hil.paper.shapes import Shape
from hil.present.style import BLACK, GREY, new_figure, series_colour

_WIDTH_IN = 5.0
_RULE_NAMES = {"map": "MAP", "approx": "approximate"}
_LINES = {"map": "-", "approx": "--"}
_MARKERS = {"map": "o", "approx": "d"}


def draw_contributions(noise: Contributions) -> Figure:
    figure, link = new_figure(_WIDTH_IN, 3.2), noise.link
    axes = figure.add_subplot(
        xlabel="Optical power on the photodiode (dBm)",
        ylabel="Variance of the photocurrent (A$^2$)",
        yscale="log",
        title=f"{noise.bandwidth_hz / 1e9:.4g} GHz, {_noise_text(link)}",
    )
    axes.axvspan(-12, 6, color=GREY, alpha=0.12, linewidth=0, label="high-speed IM-DD")
    axes.plot(noise.power_dbm, noise.thermal_a2, label="thermal")
    axes.plot(noise.power_dbm, noise.rin_a2, label="RIN")
    axes.plot(noise.power_dbm, noise.shot_a2, label="shot")
    axes.plot(noise.power_dbm, noise.total_a2, "--", color=BLACK, label="total")
    axes.margins(x=0)
    axes.legend(loc="upper left")
    return figure


def draw_densities(densities: Densities) -> Figure:
    figure, noise = new_figure(_WIDTH_IN, 2.4), densities.noise
    axes = figure.add_subplot(
        xlabel="Channel output $y$",
        ylabel="$p(y \\mid x_i)$",
        xticks=densities.levels,
        title=f"PAM-6, $\\sigma_\\mathrm{{ele}}$ = {noise.sigma_ele:.3g}, "
        f"$\\sigma_\\mathrm{{rin}}$ = {noise.sigma_rin:.3g}, $\\beta$ = {noise.beta:.4g}",
    )
    for index, (with_rin, awgn) in enumerate(zip(densities.with_rin, densities.awgn, strict=True)):
        axes.fill_between(densities.y, with_rin, color=series_colour(index), alpha=0.35, lw=0)
        axes.plot(densities.y, with_rin, color=series_colour(index))
        axes.plot(densities.y, awgn, "--", color=BLACK, linewidth=0.7)
    axes.margins(x=0)
    axes.set_ylim(0, 1.25 * densities.with_rin.max())
    handles = [_key("with RIN"), _key("the lowest level's noise on all", linestyle="--", lw=0.7)]
    axes.legend(handles=handles, loc="upper right", ncols=2)
    return figure


def draw_curves(curves: Sequence[Curve], title: str, link: Link) -> Figure:
    """SER above; below, how much the approximate thresholds raise it."""
    figure = new_figure(_WIDTH_IN, 4.8)
    axes, penalty = figure.subplots(2, sharex=True, height_ratios=[3.6, 1])
    names = list(dict.fromkeys(curve.name for curve in curves))
    exact = {curve.name: curve for curve in curves if curve.rule == "map"}
    for curve in curves:
        colour = series_colour(names.index(curve.name))
        _draw_curve(axes, curve, colour)
        if curve.rule == "approx":
            pairs = zip(curve.points, exact[curve.name].points, strict=True)
            ratios = [point.ser / best.ser if best.ser else math.nan for point, best in pairs]
            penalty.plot([point.oma_dbm for point in curve.points], ratios, color=colour)

    lowest = min(point.ser for curve in curves if not curve.is_reference for point in curve.points)
    axes.set(ylim=(max(lowest / 3, 1e-15), 1), ylabel="Symbol error rate")
    axes.set_yscale("log")
    axes.set_title(f"{title}\n{_link_text(link)}")
    axes.margins(x=0.01)
    penalty.set(xlabel="OMA (dBm)", ylabel="SER ratio,\napprox. / MAP")
    penalty.ticklabel_format(axis="y", useOffset=False)
    if penalty.get_ylim()[1] > 10:
        penalty.set_yscale("log")
    colours = [_key(name, color=series_colour(index)) for index, name in enumerate(names)]
    axes.legend(handles=colours, loc="best")
    figure.legend(handles=_rule_keys(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def draw_shapes(shapes: Sequence[Shape], title: str) -> Figure:
    """P_X over the levels, a panel for each shape, in the colour of its curve."""
    figure = new_figure(_WIDTH_IN, 0.6 + 0.85 * len(shapes))
    panels = figure.subplots(len(shapes), sharex=True, sharey=True, squeeze=False)[:, 0]
    names = list(dict.fromkeys(shape.name for shape in shapes))
    for axes, shape in zip(panels, shapes, strict=True):
        sent, colour = shape.constellation, series_colour(names.index(shape.name))
        axes.vlines(sent.levels, 0, sent.probs, color=colour)
        axes.plot(sent.levels, sent.probs, clip_on=False, **_mark_style(shape.rule, colour))
        if shape.published:
            printed = shape.published.constellation
            label = f"as published: SER {shape.published.ser:.2e}"
            axes.plot(printed.levels, printed.probs, "x", color=BLACK, clip_on=False, label=label)
            axes.legend(loc="upper right", borderaxespad=0.2, borderpad=0.2)
        axes.set_ylabel("$P_X(x)$")
        axes.set_title(
            f"{shape.name}, {_RULE_NAMES[shape.rule]} thresholds: {sent.entropy_bits:.2f} bit, "
            f"SER {shape.ser:.2e} at {shape.oma_dbm:.3g} dBm",
            loc="left",
            pad=3,
        )
    order = shapes[0].constellation.order
    highest = max(shape.constellation.probs.max() for shape in shapes)
    panels[-1].set(xlabel="Level $x$", xticks=range(1 - order, order, 2), ylim=(0, 1.6 * highest))
    figure.suptitle(title)
    return figure


def _draw_curve(axes: Axes, curve: Curve, colour: str) -> None:
    omas_dbm, sers = np.array([(point.oma_dbm, point.ser) for point in curve.points]).T
    axes.plot(omas_dbm, sers, _LINES[curve.rule], color=colour)
    marks = {point.oma_dbm: point.mark.ser_measured for point in curve.points if point.mark}
    axes.plot(list(marks), list(marks.values()), zorder=3, **_mark_style(curve.rule, colour))


def _mark_style(rule: str, colour: str) -> dict[str, Any]:
    return {"linestyle": "", "marker": _MARKERS[rule], "color": colour, "markerfacecolor": "white"}


def _rule_keys() -> list[Line2D]:
    lines = [_key(f"{name} thresholds", ls=_LINES[rule]) for rule, name in _RULE_NAMES.items()]
    return [
        *lines,
        _key("Monte Carlo, arg-max", **_mark_style("map", BLACK)),
        _key("Monte Carlo, approximate thresholds", **_mark_style("approx", BLACK)),
    ]


def _key(label: str, color: str = BLACK, **style: Any) -> Line2D:
    return Line2D([], [], label=label, color=color, **style)


def _noise_text(link: Link) -> str:
    return (
        f"RIN {link.rin_db:.4g} dB/Hz, {link.thermal_a_rthz * 1e12:.3g} pA/\u221aHz, "
        f"{link.responsivity_a_w:.3g} A/W"
    )


def _link_text(link: Link) -> str:
    parts = [f"ER {link.er_db:.4g} dB", f"loss {link.loss_db:.3g} dB", _noise_text(link)]
    if link.bandwidth_hz:
        parts.append(f"{link.bandwidth_hz / 1e9:.4g} GHz")
    return ", ".join(parts) + ("\nwith shot noise" if link.shot_noise else "")
