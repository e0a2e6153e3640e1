"""BER against received power, on results worked out from a link whose true curve is known."""

import numpy as np
import pytest

from hil.analysis.sensitivity import curves_of
from hil.present.figures import draw_figure
from hil.present.plot import Guides, Points
from hil.present.plots.ber_curves import ber_plot
from hil.present.plots.error_rates import ser_plot
from hil.present.sheet import point_title
from hil.present.style import print_style
from hil.present.tables.sweep import sweep_lines
from tests.analysis.curves import counted, link_ber, model, true_dbm, with_noise
from tests.present.test_error_rate_plots import curves, marks, measured


def test_counts_bounds_prediction_limits_and_sensitivity_are_where_the_formula_has_them():
    results = [with_noise(dbm) for dbm in (-3, -9, -7, -5)] + [counted(0, 0, 1e6)]
    plot = ber_plot(curves_of(results), [2.4e-4, 1e-3])
    dots, bound, cross = (marks(plot, marker) for marker in ("dot", "bound", "cross"))
    assert (plot.y.log, dots.x.tolist(), bound.x.tolist()) == (True, [-9, -7, -5, -3], [0])
    assert dots.y == pytest.approx([model(dbm).ber for dbm in dots.x], rel=0.01)
    assert dots.intervals[-1].tolist() == results[0]["ber_interval"]
    assert bound.y == pytest.approx([3.69e-6], rel=0.01)
    line = curves(plot)[0]
    assert line.y == pytest.approx(list(map(link_ber(), line.x)), rel=0.1)
    assert cross.x == pytest.approx([true_dbm(link_ber(), ber) for ber in cross.y], abs=0.03)
    tags = {g.tag: g.values[0] for g in plot.layers if isinstance(g, Guides) and g.tag}
    assert tags == {"KP4 2.4e-4": 2.4e-4, "HD-FEC 3.8e-3": 3.8e-3, "target 1e-3": 1e-3}
    with print_style():
        assert {text.get_text() for text in draw_figure([plot]).axes[0].texts} == tags.keys()


def test_blind_captures_have_only_their_prediction():
    blind = [with_noise(dbm) | {"ber": None, "ber_interval": None} for dbm in (-8, -4)]
    plot = ber_plot(curves_of(blind), [2.4e-4])
    assert not any(len(layer.x) for layer in plot.layers if isinstance(layer, Points))
    assert np.isfinite(curves(plot)[0].y).all()
    assert "No bits" in plot.lack


def test_with_no_oma_the_received_power_places_a_point():
    points = [measured(dbm) for dbm in (-6, -4)]
    for each in points:
        each.result.update(rop_dbm=each.result["oma_dbm"] - 1, oma_dbm=None, set_by=None)
    plot = ser_plot(points)
    assert (plot.title, marks(plot, "dot").x.tolist()) == ("SER against ROP", [-7, -5])
    assert point_title(points[0]) == "PAM-4 at an ROP of -7.00 dBm"
    points[0].result["rop_dbm"] = None
    assert point_title(points[0]) == "PAM-4"
    assert "relative" in ser_plot(points[:1]).x.label


def test_a_sweeps_table_names_the_equalisers_only_if_they_differ():
    def point(dbm, name, feedback):
        taps = {"name": name, "ffe_taps": 11, "feedback_taps": feedback, "volterra_taps": 0}
        more = {"varied": {}, "ser_calibrated": None, "verdict": "agree", "equalizer": taps}
        return measured(dbm).result | counted(dbm, 100, 2e6, oma_dbm=None, **more)

    def table(*points):
        return sweep_lines({"points": points, "sensitivity": []})

    header, first, second = table(point(-8, "ffe", 0), point(-6, "dfe", 2))
    assert header.split()[:6] == ["PAM", "ROP", "dBm", "symbols", "errors", "BER"]
    assert first.split()[:5] == ["4", "-8.00", "1000000", "100", "5.000e-05"]
    assert "dfe (11 linear, 2 feedback taps)" in second
    assert "equaliser" not in table(point(-8, "ffe", 0), point(-6, "ffe", 0))[0]
