"""SER plots, on results worked out from a link whose true curve is known."""

from dataclasses import replace

import numpy as np
import pytest

from dsp.theory.constellation import Constellation
from dsp.theory.link import Link
from dsp.theory.prediction import predict
from hil.analysis.capture import AnalysisSettings
from hil.present.plot import Line, Points
from hil.present.plots.error_rates import batch_plot, ser_plot
from hil.present.plots.ser_curve import kp4_ser_limit
from hil.present.series import Measurement
from tests.present.links import PAM4, labelled


def measured(oma_dbm, link=None, sent=PAM4, errors=100, spread=0.002, rule="map", **more):
    model = predict(sent, replace(link or Link(), oma_dbm=oma_dbm))
    result = {
        "oma_dbm": oma_dbm,
        "symbols": 10**6,
        "errors": errors,
        "ser_measured": errors / 1e6,
        "ser_interval": [0.8 * errors / 1e6, 1.2 * errors / 1e6 + 3.7e-6],
        "ser_predicted": model.ser,
        "levels": sent.levels,
        "probs": sent.probs,
        "beta": model.beta,
        "error_propagation": 1.0,
        "rule": rule,
        "sigmas_measured": model.sigmas,
        "sigmas_measured_interval": np.outer(model.sigmas, [1 - spread, 1 + spread]),
    }
    return Measurement(AnalysisSettings(constellation=sent, rule=rule), result | more)


def curves(plot):
    return [layer for layer in plot.layers if isinstance(layer, Line) and len(layer.x)]


def marks(plot, marker):
    return next(m for m in plot.layers if isinstance(m, Points) and m.marker == marker)


@pytest.mark.parametrize(
    ("omas_dbm", "link"),
    [([-3], Link()), ([-8, -2], Link()), ([-9, -6, -3, 0, 3], Link(shot_noise=True))],
)
def test_the_curve_is_the_links_and_owes_nothing_to_the_counts(omas_dbm, link):
    (curve,) = curves(ser_plot([measured(oma, link, errors=7000) for oma in omas_dbm]))
    true = [predict(PAM4, replace(link, oma_dbm=oma)).ser for oma in curve.x]
    assert curve.y == pytest.approx(true, rel=1e-6)
    assert (curve.x[0], curve.x[-1]) == (omas_dbm[0] - 3, omas_dbm[-1] + 3)


def test_the_curve_stops_where_the_noise_is_not_determined():
    (curve,) = curves(ser_plot([measured(-12, spread=0.03)]))
    assert np.isfinite(curve.y[curve.x == -12]).all()
    assert np.isnan(curve.y[-1])


def test_with_no_extinction_ratio_there_is_no_curve_and_the_plot_says_why():
    lone = measured(-3, beta=None)
    del lone.result["oma_dbm"]
    plot = ser_plot([lone])
    assert (curves(plot), "--er-db" in plot.lack, "relative" in plot.x.label) == ([], True, True)


def test_no_errors_is_an_upper_bound_and_a_failed_point_is_left_out():
    failed = Measurement(AnalysisSettings(), {"error": "no lock", "oma_dbm": -30})
    plot = ser_plot([failed, measured(-6), measured(0, errors=0)])
    dots, bound = marks(plot, "dot"), marks(plot, "bound")
    assert (dots.x.tolist(), dots.y.tolist()) == ([-6], [1e-4])
    assert dots.intervals == pytest.approx(np.array([[8e-5, 1.237e-4]]))
    assert (bound.x.tolist(), bound.y.tolist()) == ([0], [3.7e-6])
    assert plot.y.low < 3.7e-6 < 1e-4 < plot.y.high
    assert not curves(ser_plot([failed]))


def test_formats_shapes_rules_and_bench_keys_never_share_a_curve():
    def shaped(top):
        return Constellation([-3, -1.2, top, 3])

    plot = ser_plot(
        [
            *(measured(oma) for oma in (-6, -4)),
            measured(-6, sent=Constellation.pam(6)),
            measured(-6, sent=shaped(0.8)),
            measured(-6, sent=shaped(0.7)),
            measured(-6, rule="midpoint"),
        ]
    )
    assert [key.label for key in plot.legend[:5]] == [
        "PAM-4, map rule",
        "PAM-6, map rule",
        "shaped PAM-4, map rule",
        "shaped PAM-4, map rule (2)",
        "PAM-4, midpoint rule",
    ]
    points = [measured(oma, varied={"sim.rin_db": rin}) for rin in (-140, -145) for oma in (-6, -4)]
    assert labelled(ser_plot(points), "PAM-4, sim.rin_db = -145").x.tolist() == [-6, -4]


def test_at_one_oma_the_varied_key_is_the_axis():
    plot = ser_plot([measured(-4, varied={"sim.rin_db": rin}) for rin in (-140.0, -145.0)])
    assert (plot.x.label, marks(plot, "dot").x.tolist()) == ("sim.rin_db", [-140, -145])


@pytest.mark.parametrize(("order", "bits"), [(2, 1), (4, 2), (8, 3)])
def test_with_gray_labels_the_fec_limit_is_one_bit_an_error(order, bits):
    assert kp4_ser_limit([1 / order] * order) == pytest.approx(2.4e-4 * bits)


def test_a_format_with_no_labelling_has_no_fec_limit():
    plot = ser_plot([measured(-4, sent=Constellation.pam(5))])
    assert not any("KP4" in key.label for key in plot.legend)


def test_a_batchs_files_keep_their_numbers_past_a_failed_or_blind_one():
    blind = measured(-4).result | dict.fromkeys(["errors", "ser_measured", "ser_interval"])
    plot = batch_plot([{"error": "damaged"}, blind, measured(-4).result])
    assert (marks(plot, "dot").x.tolist(), marks(plot, "ring").x.tolist()) == ([3], [2, 3])
