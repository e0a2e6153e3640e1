"""QCoDeS takes the traces, of waveforms that pyarbtools or QCoDeS itself plays."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import j1

from tests.servers.wire import PATIENCE_S, Wire, address

qcodes = pytest.importorskip("qcodes.instrument", reason="needs the clients extra")
keysight = pytest.importorskip("qcodes.instrument_drivers.Keysight")
tektronix = pytest.importorskip("qcodes.instrument_drivers.tektronix")

OPTIONS = {"visalib": "@py", "timeout": PATIENCE_S}
PLAIN_LINK = {"laser": "none", "fixed_laser_dbm": 0, "symbol_sampler": "false"}


@pytest.fixture(autouse=True)
def _close_instruments(hil_serve):
    yield
    qcodes.Instrument.close_all()


def tone_v(drive_vpp):
    """Gain, responsivity, power, fibre loss, and the modulator's fundamental J1(pi A / V_pi)."""
    return 400 * 0.5 * 1e-3 * 10**-0.07 * j1(np.pi * drive_vpp / 2 / 0.6)


def strongest_tone(volts, times_s):
    spectrum_v = 2 * abs(np.fft.rfft(volts)) / len(volts)
    return spectrum_v.argmax() / len(volts) / (times_s[1] - times_s[0]), spectrum_v.max()


def infiniium(resources):
    scope = keysight.KeysightInfiniium("scope", resources["scope"], **OPTIONS)
    scope.acquire_interpolate(0)
    scope.acquire_points(25_600)
    scope.sample_rate(256e9)
    return scope


def test_the_infiniium_driver_takes_a_trace_of_the_dark_noise(hil_serve):
    scope = infiniium(hil_serve(symbol_sampler="false", thermal_a_rthz=20e-12))
    scope.ch1.range(0.05)
    trace = scope.ch1.trace()
    assert (scope.max_srat, scope.max_bw, len(trace)) == (256e9, 110e9, 25_600)
    # White noise up to half the sample rate, through 400 ohms.
    assert trace.std() == approx(400 * 20e-12 * np.sqrt(128e9), rel=0.03)
    assert scope.ask(":SYST:ERR?") == "0"


@pytest.mark.parametrize(("model", "rate_hz"), [("M8195A", 64e9), ("M8196A", 90e9)])
def test_a_waveform_from_pyarbtools_shows_on_the_scope(hil_serve, model, rate_hz):
    pyarbtools = pytest.importorskip("pyarbtools", exc_type=ImportError)  # It needs tkinter.
    resources = hil_serve(awg=model, **PLAIN_LINK)
    host, port = address(resources["awg"])
    awg = getattr(pyarbtools.instruments, model)(host, port=port, reset=True)
    awg.configure(dacMode="single", fs=rate_hz)
    awg.write("voltage1 0.2")
    awg.download_wfm(np.sin(2 * np.pi * 2e9 * np.arange(11_520) / rate_hz))
    awg.play()
    awg.err_check()
    awg.close()

    scope = infiniium(resources)
    tone = strongest_tone(scope.ch1.trace(), scope.ch1.time_axis())
    assert tone == approx((2e9, tone_v(0.2)), rel=0.015)


def test_the_awg70000_driver_plays_a_waveform(hil_serve):
    resources = hil_serve(awg="awg70000", **PLAIN_LINK)
    uploader = Wire(resources["awg"])  # QCoDeS uploads only through files on the AWG's disk.
    samples = np.sin(2 * np.pi * np.arange(5000) / 25).astype("<f4")
    uploader.do('WLIS:WAV:NEW "tone",5000;DATA "tone",#520000', samples.tobytes())
    uploader.close()

    awg = tektronix.TektronixAWG70001B("awg", resources["awg"], **OPTIONS)
    assert awg.waveformList == ["tone"]
    awg.sample_rate(50e9)
    awg.ch1.setWaveform("tone")
    awg.ch1.awg_amplitude(0.25)
    awg.ch1.state(1)
    awg.play()

    scope = infiniium(resources)
    tone = strongest_tone(scope.ch1.trace(), scope.ch1.time_axis())
    assert tone == approx((2e9, tone_v(0.25)), rel=0.015)
