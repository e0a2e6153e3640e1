"""One stored sweep, analysed again, gives the slicer's and the MLSE's curves on one plot."""

import pytest

import hil
from hil.present.archive import Archive
from hil.present.plot import Line, Points
from hil.report.tables import results_tables
from tests.present.links import labelled, swept


@pytest.fixture(scope="module")
def again(tmp_path_factory):
    path, points = swept(tmp_path_factory)
    return path, points, hil.analyze(path, detector="mlse")


def check_curves(plot, slicer, mlse):
    for name, points in (("slicer", slicer), ("mlse", mlse)):
        counted = labelled(plot, f"PAM-4, {name}")
        assert counted.y.tolist() == [point["ber"] for point in points if point["ber"]]
        own = [layer for layer in plot.layers if layer.colour == counted.colour]
        assert any(isinstance(layer, Line) and len(layer.x) > 2 for layer in own)
        assert sum(isinstance(each, Points) and each.marker == "cross" for each in own) == 1


def test_the_report_has_both_curves(again, mocker, tmp_path):
    path, recorded, analysed = again
    drawn = mocker.patch("hil.report.writing.render", return_value={"svg": b"", "pdf": b""})
    hil.write_report(path, tmp_path / "r.html", detector="mlse", points=[])
    ber, ser = (call.args[0][0] for call in drawn.call_args_list)
    check_curves(ber, recorded, analysed["points"])
    assert labelled(ser, "PAM-4, slicer").y.tolist() == [p["ser_measured"] for p in recorded]
    assert [key.label for key in ser.legend][:2] == ["PAM-4, slicer", "PAM-4, mlse"]


def test_each_detectors_own_count_prediction_and_sensitivity_are_drawn(again, mocker):
    """The two differ here by construction, as they may not on so wide a link."""
    drawn = mocker.patch("hil.report.pyplot.draw_on")
    rates = ("ber", "ser_predicted", "ber_interval", "ser_predicted_interval")

    def better(value):
        return [end / 4 for end in value] if isinstance(value, list) else value / 4

    points = [p | {key: better(p["slicer"][key]) for key in rates} for p in again[2]["points"]]
    hil.plot({"points": points}, "ber")
    (plot,) = drawn.call_args.args[1]
    check_curves(plot, again[1], points)
    slicer, mlse = (each for each in plot.layers if isinstance(each, Line) and len(each.x) > 2)
    assert (slicer.y / mlse.y)[[0, -1]] == pytest.approx([4, 4])
    slicer, mlse, _ = (each for each in plot.layers if getattr(each, "marker", "") == "cross")
    assert mlse.x[0] < slicer.x[0] - 0.3


def test_the_viewer_completes_the_new_curve_and_has_the_slicers_once(again):
    path, recorded, analysed = again
    *_, last = Archive(path).sheets(0, {"detector": "mlse"}, lambda done, total: None)
    assert [text.rpartition("; ")[2] for name, text in last.rows if name.startswith("ROP for")] == [
        "PAM-4, slicer)",
        "PAM-4, mlse)",
    ]
    plots = {plot.name: plot for plot in last.plots}
    check_curves(plots["ber"], recorded, analysed["points"])
    assert labelled(plots["ser"], "PAM-4, slicer").y.tolist() == [
        point["ser_measured"] for point in recorded
    ]


def test_the_table_of_points_has_only_the_columns_that_hold_something(again):
    _, recorded, analysed = again
    for point, absent in ((recorded[1], "slicer's BER"), (analysed["points"][1], "TDECQ (dB)")):
        table, *_ = results_tables("point", [("one", point)])
        cells = dict(zip(table.header, table.rows[0], strict=True))
        assert absent not in cells
        assert cells["KP4 margin (dB)"] == f"{point['fec']['kp4']['margin_db']:+.2f}"
    assert (cells["detector"], cells["slicer's BER"]) == ("mlse", f"{recorded[1]['ber']:.2e}")
