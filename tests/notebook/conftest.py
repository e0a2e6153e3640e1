import pytest

import dsp
import hil
from tests.bench.served import QUICK


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    """Two values of RIN by two formats by two powers, of which the lower gives no lock."""
    return hil.sweep(
        hil.load_bench(overrides=QUICK),
        hil.Point(symbols=20_000, ffe_taps=7),
        rop_dbm=[-35, -8],
        constellations=[dsp.Constellation.pam(4), dsp.Constellation.pam(2)],
        vary={"sim.rin_db": [-145, -135]},
        seed=1,
        out=tmp_path_factory.mktemp("swept") / "sweep.zarr",
    )


@pytest.fixture(scope="session")
def ran(tmp_path_factory):
    point = hil.Point(oma_dbm=-7, symbols=20_000, ffe_taps=7)
    out = tmp_path_factory.mktemp("ran") / "run.zarr"
    return hil.run(hil.load_bench(overrides=QUICK), point, seed=1, out=out)
