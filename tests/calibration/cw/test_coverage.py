"""The quick version of benchmarks/calibration_coverage.py: short captures, and no instruments."""

import numpy as np

from calibration.cw.inputs import Stated
from hil.capture import Capture
from hil.procedures.calibrate.fit import fit_records
from hil.store import Record
from sim_backend.link.link import Link
from sim_backend.link.settings import LinkSettings

RATE_HZ, SAMPLES, RANGE_V = 256e9, 2**15, 0.4


def record(link, laser_w):
    link.laser_w = laser_w
    settings = {"role": "cw", "readings_w": [link.mean_power_w()] * 2} if laser_w else {}
    capture = Capture(link.acquire(RATE_HZ, SAMPLES, RANGE_V), RATE_HZ)
    return Record(capture, settings={"role": "dark"} | settings)


def test_intervals_hold_the_realistic_links_truth():
    held = []
    for seed in range(40):
        rin_db, thermal = np.random.default_rng(seed).uniform([-150, 10e-12], [-132, 30e-12])
        link = Link(LinkSettings(profile="realistic", rin_db=rin_db, thermal_a_rthz=thermal), seed)
        records = {f"{w} W": record(link, w) for w in (0, 3e-4, 1e-3, 3e-3, 6e-3)}
        found = fit_records(records, Stated(responsivity_a_w=0.5, gain_v_w=200), {})
        pairs = (found.rin_db_hz_interval, rin_db), (found.thermal_a_rthz_interval, thermal)
        held.append([(low or -np.inf) <= truth <= high for (low, high), truth in pairs])
    assert np.mean(held, axis=0).min() >= 0.85
    assert 0.9 <= np.mean(held) <= 0.99
