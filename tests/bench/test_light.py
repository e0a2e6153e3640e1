"""Power and drive limits, judged by the simulator's true light and by the commands sent."""

import logging
import re

import numpy as np
import pytest

from dsp.errors import InputError, MeasurementError
from hil.bench.light import Setting
from hil.bench.rig import open_rig
from tests.bench.served import bench_for, dbm, served

QUADRATURE = 0.5


def peak_dbm(simulated):
    return dbm(simulated.link.mean_power_w() / QUADRATURE)


@pytest.mark.parametrize("wanted_dbm", [-30, -3, 1.4])
def test_the_meter_trims_out_an_unstated_loss(wanted_dbm):
    with served(fibre_loss_db=2.2) as simulated, open_rig(bench_for(simulated)) as rig:
        rig.light.set_peak(wanted_dbm, QUADRATURE)
        assert peak_dbm(simulated) == pytest.approx(wanted_dbm, abs=0.03)


def test_a_low_reading_never_raises_the_laser_past_what_the_stated_losses_allow():
    with served(fibre_loss_db=2.2) as simulated, open_rig(bench_for(simulated)) as rig:
        rig.light.set_peak(3, QUADRATURE)
        assert dbm(simulated.link.laser_w) == pytest.approx(3 + 0.7, abs=0.01)


def test_a_fixed_laser_is_set_by_the_attenuator_and_left_behind_its_shutter():
    with served(laser="none") as simulated:
        with open_rig(bench_for(simulated, "laser.fixed_dbm=10")) as rig:
            rig.light.set_peak(-5, QUADRATURE)
            assert peak_dbm(simulated) == pytest.approx(-5, abs=0.03)
        assert simulated.link.mean_power_w() < 1e-12


def test_the_laser_rises_in_limited_steps(caplog):
    caplog.set_level(logging.DEBUG, "instruments.scpi")
    with served() as simulated, open_rig(bench_for(simulated, "limits.ramp_step_db=0.5")) as rig:
        rig.light.set_peak(2, QUADRATURE)
        lowest_dbm = rig.light.laser_range_dbm.low
    sent = [float(text) for text in re.findall(r"(?i)laser.* > .*POW (\S+?)DBM", caplog.text)]
    assert sent[0] == lowest_dbm
    assert sent[-1] == pytest.approx(2.7, abs=0.03)
    assert np.diff(sent).max() <= 0.501


@pytest.mark.parametrize(
    ("setting", "limit"), [(Setting(11, 20), "laser_dbm"), (Setting(5, 0), "photodiode_dbm")]
)
def test_a_power_past_a_limit_is_refused_in_the_dark(setting, limit):
    with served() as simulated, open_rig(bench_for(simulated)) as rig:
        with pytest.raises(InputError, match=f"limits.{limit}"):
            rig.light.set(setting)
        assert simulated.link.laser_w == 0


@pytest.mark.parametrize(("drive", "limit"), [((0.4, 0), "awg_vpp"), ((0.2, 0.6), "awg_")])
def test_a_drive_past_a_limit_is_refused(drive, limit):
    with served() as simulated, open_rig(bench_for(simulated, "limits.awg_vpp=0.3")) as rig:
        with pytest.raises(InputError, match=f"limits.{limit}"):
            rig.play(np.zeros(1280, np.float32), 64e9, *drive)
        assert not rig.awg.is_on()


def test_a_link_brighter_than_stated_is_found_before_it_overloads_the_photodiode():
    with served(fibre_loss_db=0) as simulated:
        bench = bench_for(simulated, "fibre.loss_db=6", "limits.laser_dbm=14")
        with open_rig(bench) as rig:
            with pytest.raises(MeasurementError, match="tolerance_db"):
                rig.light.set_peak(3, QUADRATURE)
            assert peak_dbm(simulated) < 3


def test_the_light_is_off_after_an_error():
    with served() as simulated:
        with pytest.raises(ZeroDivisionError), open_rig(bench_for(simulated)) as rig:
            rig.light.set_peak(0, QUADRATURE)
            assert simulated.link.laser_w > 0
            raise ZeroDivisionError
        assert simulated.link.laser_w == 0
