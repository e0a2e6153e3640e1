"""The window on a bench, judged by the simulator's true light."""

import threading

import pytest

from hil.procedures.point import Point
from hil.procedures.station import open_station
from instruments.errors import InstrumentError
from sim_backend.faults import Fault
from tests.bench.served import bench_for, dbm, served
from tests.present.links import labelled


@pytest.fixture
def simulated():
    with served() as bench:
        yield bench


def is_lit(simulated):
    return simulated.link.laser_w > 0


def ser_plot(window):
    return window.board.panels["ser"].plot


def test_fixed_lengths_hold_until_another_equaliser_is_chosen(user, simulated):
    window = user.open_bench(bench_for(simulated), ffe_taps=6, dfe_taps=2)
    user.click("Start")
    user.see("6 linear, 2 feedback")
    user.click("Stop")
    user.wait(lambda: not window.controls.live.running)
    user.choose(window.controls.equalizer, "ffe")
    user.see("ffe (")


def test_a_session_from_start_to_close(user, simulated):
    window = user.open_bench(bench_for(simulated), oma_dbm=-7)
    controls = window.controls
    user.see("Not connected")
    assert not is_lit(simulated)

    user.click("Start")
    user.see("PAM-4 at -7.00 dBm")
    assert window.sheet.verdict in ("agree", "disagree", "inconclusive")
    assert window.sheet.reasons[0] in user.read()
    assert len(window.board.plots) == 7
    assert window.focusWidget() is window.summary  # where no stray key moves the laser
    before_dbm = dbm(simulated.link.mean_power_w())

    user.type(controls.oma, "-4", enter=False)
    assert controls.live.point.oma_dbm == -7  # half a number must not reach the laser
    user.type(controls.oma, "-4.5")
    user.step_up(controls.oma)
    user.see("PAM-4 at -4.00 dBm")
    assert dbm(simulated.link.mean_power_w()) - before_dbm == pytest.approx(3, abs=0.1)
    assert labelled(ser_plot(window), "PAM-4").x[0] == -7

    user.choose(controls.format, "PAM-6")
    user.choose(controls.rule, "midpoint")
    user.wait(
        lambda: "PAM-6, midpoint" in window.board.panels["ser"].legend.text().replace("&nbsp;", " ")
    )
    histograms = window.board.panels["histograms"]
    thresholds = labelled(histograms.plot, "midpoint thresholds").values
    assert thresholds == pytest.approx([-4, -2, 0, 2, 4], abs=0.1)

    user.click("Clear SER")
    user.wait(lambda: ser_plot(window).legend[0].label == "PAM-6")
    user.click("Stop")
    user.see("Stopped; the outputs are off")
    assert not is_lit(simulated)

    user.wait(lambda: controls.analyst.progress is None)
    for rule in ("awgn", "map", "awgn"):  # on the last capture, which counts once for each rule
        user.choose(controls.rule, rule)
        user.wait(lambda rule=rule: f">&nbsp;{rule}&nbsp;" in histograms.legend.text())
        assert ("pools" in user.read(), is_lit(simulated)) == (False, False)

    user.click("Start")
    user.wait(lambda: is_lit(simulated))
    window.close()
    user.wait(lambda: not window.isVisible())
    assert (is_lit(simulated), simulated.link.attenuator_transmission) == (False, 0)


def test_closing_does_not_wait_for_an_analysis(user, simulated, mocker):
    begun, release = threading.Event(), threading.Event()

    def slow(*arguments, **options):
        assert threading.current_thread() is not threading.main_thread()
        begun.set()
        release.wait()

    mocker.patch("hil.viewer.live.analyze_capture", slow)
    window = user.open_bench(bench_for(simulated))
    try:
        user.click("Start")
        user.wait(begun.is_set)
        assert is_lit(simulated)
        window.close()
        user.wait(lambda: not window.isVisible())
        assert not is_lit(simulated)
    finally:
        release.set()


def test_an_oma_past_a_limit_is_refused_in_the_dark_and_the_next_start_clears_it(user, simulated):
    window = user.open_bench(bench_for(simulated), oma_dbm=30)
    user.click("Start")
    user.wait(window.problem.isVisible)
    assert "30.00 dBm is out of reach" in window.problem.text()
    assert not is_lit(simulated)

    user.type(window.controls.oma, "-6")
    user.click("Start")
    user.see("PAM-4 at -6.00 dBm")
    assert not window.problem.isVisible()
    assert window.controls.oma.maximum() < 20


def test_an_open_interlock_stops_the_bench_and_shows(user, simulated):
    window = user.open_bench(bench_for(simulated))
    user.click("Start")
    user.see("Verdict")
    simulated.inject(Fault(kind="interlock_open"))
    user.wait(window.problem.isVisible)
    assert "interlock" in window.problem.text()
    assert (is_lit(simulated), simulated.link.attenuator_transmission) == (False, 0)


def test_a_laser_that_stays_on_keeps_the_window_open_to_say_so(user, simulated):
    with open_station(bench_for(simulated)) as station:
        station.capture(Point(symbols=20_000))  # compiles the simulator, ahead of a short timeout
    window = user.open_bench(bench_for(simulated, "visa.timeout_s=2"))
    user.click("Start")
    user.see("Verdict")
    simulated.inject(Fault(kind="ignore_setting", instrument="laser"))
    window.close()
    user.wait(window.controls.start.isEnabled)
    user.wait(window.problem.isVisible)
    assert "LASER MAY STILL BE ON" in window.problem.text()
    assert (is_lit(simulated), window.isVisible()) == (True, True)
    assert "outputs are off" not in user.read()
    assert isinstance(window.controls.live.failure, InstrumentError)
    assert window.close()


def test_without_lock_it_shows_why_and_goes_on(user, simulated):
    window = user.open_bench(bench_for(simulated), oma_dbm=-35)
    user.click("Start")
    user.see("Verdict: failed")
    assert "spectrum" in window.board.panels
    user.type(window.controls.oma, "-6")
    user.wait(lambda: len(window.board.plots) == 7)
    assert not window.board.panels["trace"].isVisible()
