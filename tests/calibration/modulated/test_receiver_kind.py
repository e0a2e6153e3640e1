"""Who says what detects the light: the user, a bench, or a bench's store."""

from dataclasses import replace
from pathlib import Path

import pytest

import hil
from dsp.errors import InputError
from hil.analysis.inputs import read_inputs

OLD_RUN = Path(__file__).parents[2] / "store" / "versions" / "1" / "run.zarr"


@pytest.mark.parametrize(
    ("keys", "kind", "shot_noise", "responsivity_a_w"),
    [
        ([], "pin", False, 0.5),
        (["sim.apd_gain=8"], "apd", True, 4),
        (["sim.osnr_db=35"], "amplified", False, 0.5),
        (["sim.osnr_db=35", "receiver.kind=pin"], "pin", False, 0.5),
    ],
)
def test_the_simulated_bench_states_its_receiver(keys, kind, shot_noise, responsivity_a_w):
    receiver = hil.load_bench(None, keys).receiver
    assert (receiver.kind, receiver.shot_noise) == (kind, shot_noise)
    assert receiver.responsivity_a_w == responsivity_a_w


def test_a_store_knows_its_receiver(tmp_path):
    bench = hil.load_bench(None, ["sim.apd_gain=8", "sim.apd_excess_noise=4", "sim.rin_db=-155"])
    live = hil.run(bench, hil.Point(symbols=30_000), seed=1, out=tmp_path / "run.zarr")
    assert live["rin_db_hz"] is None
    assert live["rin_db_hz_interval"][1] > -155
    assert read_inputs(tmp_path / "run.zarr").points[0][0].settings.receiver == "apd"


def test_a_store_that_names_no_receiver_had_a_pin():
    assert read_inputs(OLD_RUN).points[0][0].settings.receiver == "pin"
    assert read_inputs(OLD_RUN, receiver="apd").points[0][0].settings.receiver == "apd"


def test_an_unknown_receiver_is_refused():
    with pytest.raises(InputError, match="pin, apd, amplified"):
        replace(hil.AnalysisSettings(), receiver="PIN diode")
