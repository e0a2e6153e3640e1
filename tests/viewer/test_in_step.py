"""Controls, numbers and plots are of one point and one receiver at every moment."""

import shutil
import threading
from dataclasses import dataclass

import numpy as np
import pytest

from hil.analysis.file import analyze
from hil.present.plot import Axis, Line, Plot
from hil.present.sheet import Sheet
from hil.procedures.station import Station
from hil.store import Store
from tests.bench.served import bench_for, served
from tests.present.links import labelled, save_capture, swept
from tests.receiver.own import Ffe, Midpoints


def drawn(window):
    """The names of the panels in sight that have anything in them."""
    panels = window.board.panels.items()
    return {name for name, panel in panels if panel.isVisible() and panel.canvas.plotItem.items}


def turn_to(window, page):
    from tests.viewer.user import LEFT, QTest

    tabs = window.board.tabs
    at = [tabs.tabText(at) for at in range(tabs.count())].index(page)
    QTest.mouseClick(tabs, LEFT, pos=tabs.tabRect(at).center())


def counted(result):
    return f"{result['errors']:,} in {result['symbols']:,} symbols"


def test_the_next_point_never_stands_over_the_last_ones_plots(user, tmp_path_factory, tmp_path):
    path, points = swept(tmp_path_factory)
    path = shutil.copytree(path, tmp_path / "copy.zarr")
    for chunk in (path / "records/point-0003/samples/c").iterdir():
        chunk.write_bytes(b"damaged")
    window = user.open_stored(path)
    user.see(counted(points[0]))
    assert "eye-after" in drawn(window)
    user.click("Next")
    assert not drawn(window) and counted(points[0]) not in user.read()
    user.see(counted(points[1]))
    user.click("Next")
    user.see("Verdict: failed")
    assert not drawn(window) and not window.board.plots


def test_a_sheet_that_was_on_its_way_is_not_shown_under_the_next_point(user, tmp_path_factory):
    window = user.open_stored(swept(tmp_path_factory)[0])
    while window.controls.analyst.progress is not None:
        threading.Event().wait(0.01)  # the window takes no news meanwhile
    window.controls.next.click()
    user.wait(lambda: window.sheet)
    assert "-7.00 dBm" in window.sheet.title


def test_a_point_that_failed_has_no_eye_from_its_earlier_capture(user, tmp_path_factory, tmp_path):
    path = shutil.copytree(swept(tmp_path_factory)[0], tmp_path / "copy.zarr")
    with Store.reopen(path) as store:
        last = store.read("point-0001.2")
        noise = np.random.default_rng(1).normal(size=len(last.capture.samples))
        failed = last.settings["conditions"] | {"error": "no lock"}
        capture = type(last.capture)(noise, last.capture.sample_rate_hz)
        store.add("point-0001.3", type(last)(capture, last.pattern, last.settings, {}, failed))
    for options in ({}, {"equalizer": "none"}):
        window = user.open_stored(path, **options)
        user.see("Verdict: failed")
        assert "trace" in drawn(window) and "eye-after" not in drawn(window)


def test_a_plot_that_cannot_be_drawn_leaves_none_of_the_sheet_before(user):
    def sheet(title, y):
        line = Line(np.arange(2.0), y, "#000000")
        plots = [Plot(name, title, Axis("x", 0, 1), Axis("y", 0, 1), [line], "") for name in "ab"]
        return Sheet(title, plots=plots)

    window = user.open_sheet(sheet("first", np.zeros(2)))
    user.see("first")
    window.controls.analyst.news.put(sheet("second", np.zeros(3)))
    user.see("Verdict: failed")
    assert not drawn(window)


def test_a_capture_under_way_at_a_change_of_power_is_not_shown(user, mocker):
    with served() as simulated:
        window = user.open_bench(bench_for(simulated), oma_dbm=-7)
        user.click("Start")
        user.see("PAM-4 at -7.00 dBm")
        begun, go, capture = threading.Event(), threading.Event(), Station.capture

        def held(station, point):
            begun.set()
            go.wait()
            return capture(station, point)

        mocker.patch.object(Station, "capture", held)
        submit = mocker.spy(window.controls.analyst, "submit")
        try:
            user.wait(begun.is_set)
            submit.reset_mock()
            user.type(window.controls.oma, "-5")
            assert not drawn(window) and window.sheet is None
        finally:
            go.set()
        user.see("PAM-4 at -5.00 dBm")
        assert submit.call_args_list[0].args[0].args[0].point.oma_dbm == -5
        window.controls.live.close()


@dataclass
class Unhashable(Midpoints):
    change: object = np.asarray


@pytest.mark.parametrize("is_live", [False, True])
def test_a_users_own_stages_are_choices_like_the_others(user, tmp_path, is_live):
    own = {"equalizer": Ffe(), "detector": Unhashable()}
    with served() as simulated:
        if is_live:
            window = user.open_bench(bench_for(simulated), **own)
            user.click("Start")
        else:
            path, options = save_capture(tmp_path)
            window = user.open_stored(path, **options, **own)
        controls = window.controls
        assert controls.equalizer.currentText() == "own:Ffe"
        assert controls.detector.currentText() == "own:Unhashable"
        user.see("own:Ffe")
        if is_live:  # or it would go on capturing
            user.click("Stop")
            user.wait(lambda: not controls.live.running)
        user.choose(controls.equalizer, "none")
        user.choose(controls.detector, "slicer")
        user.wait(lambda: window.sheet)
        assert "own:" not in user.read()
        user.choose(controls.detector, "own:Unhashable")
        user.see("own:Unhashable")


def test_the_kp4_histogram_is_on_a_page_of_its_own(user, tmp_path):
    path, options = save_capture(tmp_path)
    window, result = user.open_stored(path, **options), analyze(path, **options)
    user.see(counted(result))
    turn_to(window, "FEC")
    assert drawn(window) == {"kp4"}
    assert labelled(window.board.plots[0], "measured").x.max() == result["kp4"]["worst"]
    user.choose(window.controls.rule, "midpoint")
    user.wait(lambda: drawn(window) == {"kp4"})


def test_the_transmitter_box_adds_a_page_also_for_the_last_live_capture(user):
    with served() as simulated:
        window = user.open_bench(bench_for(simulated), oma_dbm=0)
        user.click("Start")
        user.see("PAM-4 at 0.00 dBm")
        user.click("Stop")
        user.wait(lambda: not window.controls.live.running)
        window.controls.transmitter.click()
        user.see("No compliance is claimed")
        assert drawn(window) == {"tdecq", "response", "phase"}
        window.controls.transmitter.click()
        user.wait(lambda: "eye-after" in drawn(window))
        assert "TDECQ" not in user.read()
