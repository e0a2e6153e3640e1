import pytest

from dsp.errors import InputError
from hil.bench.config import load_bench

REAL = """\
# Bänk, 25 °C
[awg]
resource = "TCPIP::127.0.0.1::1::SOCKET"
[scope]
resource = "TCPIP::127.0.0.1::2::SOCKET"
sample_rate_hz = 256G
[laser]
fixed_dbm =\u00a07.5
[signal]
baud = "53.125G"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "bench.toml"
    path.write_bytes(REAL.replace("\n", newline).encode(encoding))
    bench = load_bench(path)
    assert (bench.signal.baud, bench.scope.sample_rate_hz) == (53.125e9, 256e9)
    assert bench.roles == ("awg", "scope")
    assert not bench.simulated


def test_an_override_outranks_the_file(tmp_path):
    path = tmp_path / "bench.toml"
    path.write_text(REAL, encoding="utf-8")
    assert load_bench(path, ["signal.baud=10G"]).signal.baud == 10e9


@pytest.mark.parametrize(
    ("override", "named"),
    [
        ("sim.rin_bd=-140", "did you mean 'sim.rin_db'"),
        ("rin_db=-140", "did you mean 'sim.rin_db'"),
        ("laser.baud=1G", "did you mean 'signal.baud'"),
        ("signal.baud=fast", "signal.baud"),
        ("signal.baud=true", "signal.baud"),
        ("signal.baud=nan", "signal.baud"),
        ("signal.baud=100", "signal.baud is 100"),
        ("limits.laser_dbm=inf", "limits.laser_dbm"),
        ("sim.profile=ideal", "'paper' or 'realistic'"),
        ("sim.rin_db", "section.key=value"),
        ("awg.resource=TCPIP::127.0.0.1::1::SOCKET", "scope.resource"),
    ],
)
def test_a_wrong_key_or_value_is_named(override, named):
    with pytest.raises(InputError, match=named):
        load_bench(overrides=[override])


def test_sim_keys_are_refused_on_a_real_bench(tmp_path):
    path = tmp_path / "bench.toml"
    path.write_text(REAL, encoding="utf-8")
    with pytest.raises(InputError, match="sim keys have no effect"):
        load_bench(path, ["sim.rin_db=-150"])


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "empty"),
        ("[signal]\ner_db = 4,5\n", "line 2.*er_db = 4,5"),
        ("awg = 3", "unknown key 'awg'"),
    ],
)
def test_a_broken_file_is_named(tmp_path, text, named):
    path = tmp_path / "bench.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=named):
        load_bench(path)


@pytest.mark.parametrize(
    ("role", "ways"),
    [
        ("laser", ["sim.laser=none", "laser.fixed_dbm=10"]),
        ("attenuator", ["sim.attenuator=none", "attenuator.enabled=false"]),
        ("power_meter", ["sim.power_meter=none", "power_meter.enabled=false"]),
    ],
)
def test_either_side_can_leave_out_a_simulated_instrument(role, ways):
    first, second = (load_bench(overrides=[way]) for way in ways)
    assert first.to_json() == second.to_json()
    assert role not in first.roles


def test_the_two_sides_must_not_contradict():
    with pytest.raises(InputError, match="contradict"):
        load_bench(overrides=["sim.attenuator=none", "attenuator.enabled=true"])
