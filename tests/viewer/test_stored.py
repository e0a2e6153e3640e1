"""The window on stored data."""

import threading
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

from hil.analysis.file import analyze
from hil.present.plot import Axis, Line, Plot
from hil.present.sheet import Sheet
from tests.present.links import SWEPT_DBM, labelled, save_capture, swept

MARKUP = "<h1>a &amp; b</h1>"


def counted(result):
    return f"{result['errors']:,} in {result['symbols']:,} symbols"


def _texts(panel):
    return [item for item in panel.canvas.scene().items() if hasattr(item, "toPlainText")]


def test_stepping_through_a_sweep(user, tmp_path_factory):
    path, points = swept(tmp_path_factory)
    window = user.open_stored(path)
    user.see(counted(points[0]))
    assert not window.controls.previous.isEnabled()
    panel = window.board.panels["ser"]
    assert labelled(panel.plot, "PAM-4").y.tolist() == [p["ser_measured"] for p in points]
    assert {"1e-2", "1e-3", "1e-4"} <= set(user.tick_labels(panel.y_axis))
    assert panel.y_axis.label.toPlainText().strip() == "SER"
    curve = window.board.panels["ber"]
    assert labelled(curve.plot, "PAM-4").x.tolist() == [p["rop_dbm"] for p in points]
    tags = [item.toPlainText() for item in _texts(curve)]
    assert {"KP4 2.4e-4", "HD-FEC 3.8e-3"} <= set(tags)
    assert "ROP for 2.4e-4" in user.read()

    user.click("Next")
    user.click("Next")
    user.see(counted(points[2]))
    assert not window.controls.next.isEnabled()
    user.click("Previous")
    user.see(counted(points[1]))
    assert labelled(panel.plot, "this point").values.tolist() == [SWEPT_DBM[1]]

    user.choose(window.controls.equalizer, "none")
    user.see(counted(analyze(path, channel="point-0002", equalizer="none")))


def test_fixed_lengths_are_one_more_choice(user, tmp_path):
    path, options = save_capture(tmp_path)
    window = user.open_stored(path, **options, ffe_taps=6, dfe_taps=2)
    user.see("6 linear, 2 feedback")
    user.choose(window.controls.equalizer, "none")
    user.see(counted(analyze(path, **options, equalizer="none")))
    user.wait(lambda: "feedback" not in user.read())
    user.choose(window.controls.equalizer, "auto (6 FFE, 2 DFE taps)")
    user.see("6 linear, 2 feedback")


def test_zooming_enlarging_and_saving(user, tmp_path):
    path, options = save_capture(tmp_path)
    window = user.open_stored(path, **options)
    user.see(counted(analyze(path, **options)))
    panel = window.board.panels["histograms"]
    whole = panel.view_box.viewRange()
    user.drag("histograms")
    moved = panel.view_box.viewRange()
    assert moved[0][0] < whole[0][0]
    user.choose(window.controls.rule, "midpoint")
    user.wait(lambda: "midpoint" in panel.legend.text())
    assert panel.view_box.viewRange() == moved
    user.click("Reset zoom")
    assert panel.view_box.viewRange() == whole

    user.save_as(tmp_path / "window")
    assert imread(tmp_path / "window.png").shape[:2] == (window.height(), window.width())
    user.save_as(tmp_path / "notes.txt")
    assert "not saved" in window.statusBar().currentMessage()

    user.double_click("histograms")
    assert [name for name, p in window.board.panels.items() if p.isVisible()] == ["histograms"]
    user.save_as(tmp_path / "levels.svg")
    assert ElementTree.parse(tmp_path / "levels.svg").getroot().get("width") == "252pt"
    user.double_click("histograms")
    assert all(p.isVisible() for p in window.board.panels.values())


def test_a_file_with_no_sample_rate_says_so_in_the_window(user, tmp_path):
    user.open_stored(save_capture(tmp_path)[0])
    user.see("--sample-rate")


def test_a_newer_choice_ends_the_analysis_under_way(user, tmp_path, mocker):
    begun = threading.Event()

    def endless(capture, reference, settings, *, progress, **options):
        assert threading.current_thread() is not threading.main_thread()
        begun.set()
        while settings.rule == "map":
            progress(1, 4)
        raise ZeroDivisionError(settings.rule)

    mocker.patch("hil.present.archive.analyze_capture", endless)
    path, options = save_capture(tmp_path)
    window = user.open_stored(path, **options)
    user.wait(lambda: begun.is_set() and window.progress.value() == 25)
    user.choose(window.controls.rule, "awgn")
    user.see("unexpected ZeroDivisionError: awgn")


def test_a_users_text_stays_text_and_small_numbers_take_no_prefix(user):
    line = Line(np.array([0, 1.0]), np.array([0, 4e-4]), "#000000", MARKUP)
    plot = Plot("mine", MARKUP, Axis(MARKUP, 0, 1), Axis("Variance (V²)", 0, 4e-4), [line], "")
    window = user.open_sheet(Sheet(MARKUP, MARKUP, [MARKUP], [(MARKUP, MARKUP)], [MARKUP], [plot]))
    user.see("Verdict")
    assert user.read().count(MARKUP) == 6
    panel = window.board.panels["mine"]
    assert panel.x_axis.label.toPlainText().strip() == MARKUP
    assert "<h1>" not in panel.title.text() + panel.legend.text()
    labels = user.tick_labels(panel.y_axis)
    assert [float(labels[0]), float(labels[-1])] == pytest.approx([0, 4e-4])
