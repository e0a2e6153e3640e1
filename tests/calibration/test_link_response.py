"""The link's response against closed forms: filters made here, and the simulator's."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import hil
from dsp.errors import InputError
from dsp.transmitter.standard import standard_pattern
from hil.analysis.response import measure_response
from hil.files.preemphasis import Preemphasis
from hil.present.plots.response import phase_plot, response_plot

BAUD, SAMPLES = 50e9, 4
FILTERS = ["sim.awg_bandwidth_hz=45e9", "sim.transmitter_bandwidth_hz=60e9", "signal.baud=100G"]


def bessel(hz, corner_hz):
    return signal.freqs(*signal.bessel(4, 1, analog=True, norm="mag"), hz / corner_hz)[1]


def simulated(hz):
    return bessel(hz, 45e9) / (1 + 1j * hz / 60e9)


def echoing(hz):
    return (1 + 0.2 * np.exp(-2j * np.pi * hz * 40 / BAUD)) / (1 + 1j * hz / 15e9) / 1.2


def capture_of(sent, link, noise=0.05, seed=0):
    """Rectangles through `link`, inverted, offset, and begun anywhere."""
    hz = np.fft.rfftfreq(SAMPLES * len(sent), 1 / (SAMPLES * BAUD))
    spectrum = np.resize(np.fft.fft(sent), len(hz)) * np.sinc(hz / BAUD) * link(hz)
    volts = np.resize(np.roll(np.fft.irfft(spectrum) * SAMPLES, 1003), SAMPLES * 30_000)
    rng = np.random.default_rng(seed)
    return hil.Capture(0.3 - volts + rng.normal(0, noise, len(volts)), SAMPLES * BAUD)


def errors(response, link):
    """In dB and in degrees, less any delay."""
    hz = np.array(response.frequency_hz)
    db, degrees = np.array([response.magnitude_db, response.phase_deg], float)
    ratio = 10 ** (db / 20) * np.exp(1j * np.radians(degrees)) / link(hz)
    phase = np.unwrap(np.angle(ratio))
    weights = hz * np.abs(link(hz)) ** 2
    return 20 * np.log10(np.abs(ratio)), np.degrees(phase - hz * (weights @ phase) / (weights @ hz))


RANDOM = np.random.default_rng(1).integers(4, size=30_000)


@pytest.mark.parametrize("name", [None, "SSPRQ", "PRBS9"])
def test_a_pole_and_an_echo_come_out(name):
    sent = RANDOM if name is None else standard_pattern(name)
    response = measure_response(capture_of(sent, echoing, noise=0.01), name or sent, baud=BAUD)
    db, degrees = errors(response, echoing)
    assert np.abs(db).max() < 0.15
    assert np.abs(degrees).max() < 1
    assert response.frequency_hz[-1] == pytest.approx(0.6 * BAUD, rel=0.01)
    assert "rectangular" in response.warnings[-1]


def test_the_margins_hold_about_95_percent():
    held = []
    for seed in range(4):
        response = measure_response(capture_of(RANDOM, echoing, 0.3, seed), RANDOM, baud=BAUD)
        margins = response.magnitude_margin_db, response.phase_margin_deg
        held.append(np.abs(errors(response, echoing))[:, 1:] <= np.array(margins)[:, 1:])
    magnitude, phase = np.mean(held, axis=(0, 2))
    assert 0.88 < magnitude < 0.998
    assert 0.9 < phase < 0.985


def test_what_a_brick_wall_hides_is_left_open():
    response = measure_response(capture_of(RANDOM, lambda hz: hz < 21e9, 0.3), RANDOM, baud=BAUD)
    assert response.bandwidth_hz == pytest.approx(21e9, rel=0.01)
    assert response.nyquist_db is None
    assert np.isnan(response_plot(response).layers[-3].y[-1])
    assert "baud / 2" in [key.label for key in phase_plot(response).legend]


def test_what_cannot_show_a_response_is_refused():
    capture = capture_of(RANDOM, echoing)
    with pytest.raises(InputError, match="give the reference"):
        measure_response(capture)
    with pytest.raises(InputError, match="roll-off must be"):
        measure_response(capture, RANDOM, roll_off=35)
    with pytest.raises(InputError, match="more than one sample a symbol"):
        measure_response(
            hil.Capture(RANDOM + 0.01 * np.sin(range(30_000)), BAUD), RANDOM, baud=BAUD
        )


def test_a_store_gives_the_links_own_response_whatever_was_done_to_the_drive(tmp_path):
    keys = [*FILTERS, "sim.symbol_sampler=false", "sim.transmitter=dml", "signal.drive_vpp=0.3"]
    keys = [key for key in keys if "transmitter_bandwidth" not in key]
    emphasis = Preemphasis(taps=[-0.05, 1, -0.2], cursor=1, baud=100e9)
    point = hil.Point(rop_dbm=3, symbols=50_000, precoding=True, preemphasis=emphasis)
    hil.run(hil.load_bench(None, keys), point, seed=1, out=tmp_path / "r.zarr")
    response = measure_response(tmp_path / "r.zarr")
    db, degrees = errors(response, lambda hz: bessel(hz, 45e9))
    assert np.abs(db[:128]).max() < 0.25
    assert np.abs(degrees[:128]).max() < 1.5
    assert response.bandwidth_hz == pytest.approx(45e9, rel=0.02)
    assert (response.roll_off, response.warnings) == (0.35, ())


@pytest.mark.parametrize("corner_hz", [0, 60e9])
def test_the_default_bench_shows_its_filters_and_not_its_samplers_pulses(tmp_path, corner_hz):
    bench = hil.load_bench(None, [f"sim.scope_bandwidth_hz={corner_hz}"])
    hil.run(bench, hil.Point(oma_dbm=0, symbols=40_000), seed=1, out=tmp_path / "r.zarr")
    response = measure_response(tmp_path / "r.zarr")
    db, _ = errors(response, lambda hz: bessel(hz, corner_hz or 1e15))
    assert np.abs(db).max() < 0.3
    assert response.frequency_hz[-1] == pytest.approx(response.baud / 2)


def test_a_calibration_holds_it_and_older_files_still_open(cli_json, tmp_path):
    keys = [word for key in FILTERS for word in ("--set", key)]
    saved = cli_json("calibrate", "--samples", "1.3e5", "--power-dbm", "-6,0,6", "--seed", 1, *keys)
    response = hil.load_calibration(saved["file"]).link_response
    db, degrees = errors(response, simulated)
    assert response.frequency_hz[-1] > 60e9
    assert np.sqrt(np.mean(db**2)) < 0.2
    assert np.sqrt(np.mean(degrees**2)) < 1.2
    assert hil.calibrate_store(saved["store"]).link_response == response

    old = hil.load_calibration(Path(__file__).parent / "data" / "version-1.json")
    assert old.link_response is None
    saved["link_response"]["phase_deg"].pop()
    (tmp_path / "cut.json").write_text(json.dumps(saved))
    with pytest.raises(InputError, match="damaged at link_response"):
        hil.load_calibration(tmp_path / "cut.json")
