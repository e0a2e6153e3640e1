import pytest

from hil.bench.config import load_bench
from hil.bench.rig import open_rig


@pytest.fixture(scope="session")
def compiled_simulator():
    """For tests with short timeouts, which compiling would use up."""
    with open_rig(load_bench(overrides=["visa.timeout_s=120"])) as rig:
        rig.light.set_peak(0, 0.5)
        rig.capture(2000)
