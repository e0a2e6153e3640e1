"""A calibration's readings and fits."""

import numpy as np

from calibration.results import ModulatorFit, PowerSeries
from hil.files.calibration import Calibration
from hil.present.plot import Guides, Layer, Line, Plot, Points, floats, linear_axis, log_axis
from hil.present.plots.response import phase_plot, response_plot
from hil.present.plots.spectra import calibrated_rin_plot
from hil.present.style import BLACK, BLUE, GREEN, GREY, PURPLE, VERMILION


def calibration_plots(calibration: Calibration) -> list[Plot]:
    plots = []
    if calibration.rin_spectrum:
        plots.append(calibrated_rin_plot(calibration.rin_spectrum))
    if calibration.power_series:
        plots.append(_power_plot(calibration.power_series))
    if calibration.modulator:
        plots.append(_modulator_plot(calibration.modulator))
    if response := calibration.link_response:
        plots += [response_plot(response), phase_plot(response)]
    return plots


def _power_plot(series: PowerSeries) -> Plot:
    power_w, variance = floats(series.power_w), floats(series.variance_v2)
    lit = power_w > 0
    power_dbm = 10 * np.log10(power_w[lit] / 1e-3)
    x = linear_axis("Power at the photodiode (dBm)", power_dbm, least=6)
    grid = np.linspace(x.low, x.high, 100)
    terms = series.terms_v2(1e-3 * 10 ** (grid / 10))
    parts = [
        Line(grid, terms["thermal"], GREEN, "thermal", "dashed"),
        Line(grid, terms["shot"], PURPLE, "shot", "dashed"),
        Line(grid, terms["rin"], VERMILION, "RIN", "dotted"),
    ]
    y = log_axis("Variance (V²)", variance, variance.min(initial=np.inf) / 10)
    layers: list[Layer] = [
        Line(grid, np.sum(list(terms.values()), axis=0), BLACK, "fit"),
        *(part for part in parts if part.y.max() > y.low),
        Points(power_dbm, variance[lit], BLUE, "measured"),
    ]
    caption = (
        "Noise at the scope within the calibration's band, and the fitted parts: constant, linear "
        "in power, and quadratic. The dark reading is fitted too, and compression is undone."
    )
    return Plot("noise", "Noise against optical power", x, y, layers, caption)


def _modulator_plot(fit: ModulatorFit) -> Plot:
    drive_v, power_mw = floats(fit.drive_v), 1e3 * floats(fit.power_w)
    x = linear_axis("Drive at the AWG (V)", drive_v)
    grid = np.linspace(x.low, x.high, 200)
    fitted_mw = 1e3 * fit.fitted_power_w(grid)
    return Plot(
        "modulator",
        "Modulator",
        x,
        linear_axis("Optical power (mW)", power_mw, fitted_mw),
        [
            Line(grid, fitted_mw, BLACK, "fit"),
            Points(drive_v, power_mw, BLUE, "measured"),
            Guides("x", floats([fit.bias_v]), GREY, "quadrature"),
        ],
        "The power meter's readings against the drive, and the fitted Mach-Zehnder curve.",
    )
