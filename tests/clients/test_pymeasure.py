"""PyMeasure sets each laser, and reads its light from the PM100."""

import pytest
from pytest import approx

keysight = pytest.importorskip("pymeasure.instruments.keysight", reason="needs the clients extra")
santec = pytest.importorskip("pymeasure.instruments.santec")
thorlabs = pytest.importorskip("pymeasure.instruments.thorlabs")

# Fibre loss, and a modulator at rest, which passes half the light.
TRANSMISSION = 10**-0.07 / 2


def connect(driver, resource, terminator="\n"):
    ends = {"read_termination": terminator, "write_termination": terminator}
    return driver(resource, visa_library="@py", timeout=60_000, **ends)


def test_the_keysight_laser(hil_serve):
    resources = hil_serve(power_meter="thorlabs")
    laser = connect(keysight.KeysightN7776C, resources["laser"])
    meter = connect(thorlabs.ThorlabsPM100USB, resources["power_meter"])
    laser.locked = False
    laser.output_power_mW = 4
    laser.output_enabled = True
    assert (laser.wavelength, laser.output_power_dBm) == approx((1310, 6.0206))
    meter.wavelength = 1310
    assert meter.power == approx(4e-3 * TRANSMISSION, rel=1e-4)
    assert laser.check_errors() == meter.check_errors() == []


def test_the_santec_laser(hil_serve):
    resources = hil_serve(laser="santec", power_meter="thorlabs")
    laser = connect(santec.TSL570, resources["laser"], "\r")
    meter = connect(thorlabs.ThorlabsPM100USB, resources["power_meter"])
    laser.command_set = "SCPI"
    laser.wavelength_setpoint = 1.3e-6
    laser.power_unit = "mW"
    laser.power_setpoint = 2
    laser.output_enabled = True
    assert (laser.wavelength_setpoint, laser.power) == approx((1.3e-6, 2))
    assert meter.power == approx(2e-3 * TRANSMISSION, rel=1e-4)
    assert laser.check_errors() == []
