"""The quick version of benchmarks/calibration_coverage.py: short captures, and no instruments."""

import numpy as np

from calibration.cw.inputs import Stated
from hil.capture import Capture
from hil.procedures.calibrate.fit import fit_records
from hil.store import Record
from sim_backend.link.link import Link
from sim_backend.link.settings import LinkSettings
from tests.calibration.cw.random_receivers import KINDS, calibrated, miss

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


def test_intervals_of_random_receivers_hold_the_truth_and_are_no_wider_than_their_errors():
    """An error over its side of a 95 % interval has an rms of 1 / 1.96, if the width is right."""
    runs = [calibrated(kind, seed, 2**16) for seed, kind in enumerate(2 * KINDS)]
    for name in runs[0][1]:
        assert np.mean([miss(fit, name, truths[name]) == 0 for fit, truths in runs]) >= 0.85, name
    assert max(miss(fit, "rin_db_hz", truths["rin_db_hz"]) for fit, truths in runs) < 1
    assert sum(fit.rin_db_hz is None for fit, _ in runs) <= 2
    for name in ("rin_db_hz", "thermal_a_rthz", "shot_ratio", "noise_bandwidth_hz"):
        scores = []
        for fit, truths in runs:
            if (value := getattr(fit, name)) is not None:
                end = getattr(fit, f"{name}_interval")[int(truths[name] > value)]
                scores.append(1.96 * (truths[name] - value) / (end - value))
        assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.35, name
