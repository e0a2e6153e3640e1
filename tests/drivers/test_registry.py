"""Choosing a driver."""

import re
from pathlib import Path

import pytest

from instruments import registry
from instruments.errors import InstrumentError, LimitError
from instruments.identity import Identity
from instruments.registry import open_instrument
from instruments.roles import Laser, Scope
from tests.drivers.transcript import transcript

GUIDE = Path(__file__).parents[2] / "docs" / "adding-a-driver.md"


@pytest.mark.parametrize(
    ("identity", "names"),
    [
        ("KEYSIGHT TECHNOLOGIES,UXR0594AP", "keysight-infiniium"),
        ("Keysight Technologies,DSOZ634A", "keysight-infiniium"),
        ("KEYSIGHT TECHNOLOGIES,MSOS404A", "keysight-infiniium"),
        ("KEYSIGHT TECHNOLOGIES,DSAV334A", "keysight-infiniium"),
        ("Agilent Technologies,DSOX93204A", "keysight-infiniium"),
        ("Agilent Technologies,DSO91304A", "keysight-infiniium"),
        ("TEKTRONIX,DPO77002SX", "tektronix-dpo70000"),
        ("TEKTRONIX,MSO72004C", "tektronix-dpo70000"),
        ("TEKTRONIX,MSO58LP", "tektronix-mso"),
        ("TEKTRONIX,MSO5204B", ""),
        ("TEKTRONIX,AWG70002A", "tektronix-awg70000"),
        ("TEKTRONIX,AWG7122C", ""),
        ("*IDN LECROY,WM820ZI-B", "lecroy-maui"),
        ("Keysight Technologies,M8190A", ""),
        ("Keysight Technologies,N7714A", "keysight-laser"),
        ("Keysight Technologies,N7752A", "keysight-attenuator keysight-power-meter"),
        ("Agilent Technologies,8164B", "keysight-laser keysight-attenuator keysight-power-meter"),
        ("SANTEC,TSL-550", "santec-tsl"),
        ("Thorlabs,PM100USB", "thorlabs-pm100"),
        ("THORLABS,PM101", "thorlabs-pm100"),
        ("Thorlabs,PM400", "thorlabs-pm100"),
        ("Thorlabs,PM320E", ""),
        ("HEWLETT-PACKARD,HP8156A", "agilent-8156a"),
        ("JDS UNIPHASE, HA9W", "jdsu-ha9"),
        ("IDP-COBRITE CBDX-NC-NN-NN-NN-FA", "id-photonics-cobrite"),
        ("Rohde&Schwarz,RTO6", "rohde-schwarz-rto"),
        ("Rohde&Schwarz,RTP", "rohde-schwarz-rto"),
        ("Rohde&Schwarz,RTB2004", ""),
    ],
)
def test_drivers_for_an_identity(identity, names):
    who = Identity.parse(identity + ",1,1")
    assert [d.name for d in registry.BUILT_IN if who.matches(d.models)] == names.split()


@pytest.mark.parametrize(
    ("identity", "words"),
    [
        ("KEYSIGHT TECHNOLOGIES,DSO-X 3034T,MY1,7.3", "DSO-X 3034T.*is an InfiniiVision"),
        ("KEYSIGHT TECHNOLOGIES,DSOX1204G,CN1,2.1", "is an InfiniiVision"),
        ("AGILENT TECHNOLOGIES,MSO7104B,MY1,6.1", "is an InfiniiVision"),
        ("Keysight Technologies,N7778C,DE1,2", "serves as laser"),
        ("SSH-2.0", "has no driver.*lecroy-maui"),
    ],
)
def test_a_wrong_instrument_is_sent_nothing_more(identity, words):
    with (
        transcript(f"*IDN? -> {identity}") as resource,
        pytest.raises(InstrumentError, match=words),
    ):
        open_instrument(Scope, resource)


def test_a_named_driver_overrides_the_identity():
    with (
        transcript("*IDN? -> TEKTRONIX,MSO46,C1,1\nHEAD OFF", named=True) as resource,
        open_instrument(Scope, resource, driver="tektronix-mso") as scope,
    ):
        assert scope.identity.model == "MSO46"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"resource": "my laser"}, "not a VISA resource"),
        ({"resource": ""}, "not a VISA resource"),
        ({"channel": "1;:OUTP 1"}, "whole number"),
        ({"channel": -1}, "whole number"),
        ({"driver": "lecroy-maui"}, "choose from keysight-laser, santec-tsl"),
        ({"timeout_s": float("nan")}, "timeout"),
        ({"visa_library": "@nonsense"}, "cannot load the VISA library"),
    ],
)
def test_bad_arguments_are_refused_before_connecting(options, words, mocker):
    session = mocker.patch("instruments.connection.Session")
    with pytest.raises(LimitError, match=words):
        open_instrument(Laser, **{"resource": "TCPIP::127.0.0.1::5025::SOCKET", **options})
    session.assert_not_called()


@pytest.fixture
def installed_guide(tmp_path, monkeypatch):
    """The guide's driver as an installed package, beside an entry point that is broken."""
    code = re.findall(r"```python\n(.*?)```", GUIDE.read_text("utf-8"), re.DOTALL)[-1]
    (tmp_path / "acme_laser.py").write_text(code, "utf-8")
    metadata = tmp_path / "acme_laser-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: acme-laser\nVersion: 1\n", "utf-8")
    entries = "[imdd_hil.drivers]\nbroken = acme_laser:Laser\nacme = acme_laser:AcmeLaser\n"
    (metadata / "entry_points.txt").write_text(entries, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    registry.drivers.cache_clear()
    yield
    registry.drivers.cache_clear()


def test_the_guide_s_driver_is_found_by_its_entry_point(installed_guide, caplog):
    script = """
        *IDN? -> Acme,L100,1,1
        :OUTP? -> 0
        [ok]
        :POW -10  [ok]
        :POW? -> -10
        :OUTP 1  [ok]
        *OPC? -> 1
        :OUTP? -> 1
        :POW -9  [ok]
        :POW? -> -9
        *OPC? -> 1
        :OUTP? -> 1
        :OUTP 0
        :OUTP? -> 0
    """
    with transcript(script) as resource, open_instrument(Laser, resource) as laser:
        laser.on(-9)
    assert "cannot use the driver acme_laser:Laser" in caplog.text


def test_the_manual_lists_every_driver_and_its_example_runs():
    manual = GUIDE.with_name("instruments.md").read_text("utf-8")
    assert [d.name for d in registry.BUILT_IN if f"`{d.name}`" not in manual] == []
    names = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    assert names["volts"].size == 100_000
