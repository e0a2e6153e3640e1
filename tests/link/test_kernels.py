import runpy

import numpy as np
from numba.core import caching
from scipy import stats

from sim_backend.link import kernels


def test_the_noise_is_gaussian_in_its_tails():
    normals = np.abs(kernels.draw_normals(np.random.default_rng(1), 2 * 10**7))
    for sigmas in (1, 3, 4, 5):
        low, high = stats.binom.interval(0.999, len(normals), 2 * stats.norm.sf(sigmas))
        assert low <= np.count_nonzero(normals > sigmas) <= high


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    high_pass = runpy.run_path(kernels.__file__)["high_pass"]
    assert high_pass.stats.cache_path is None
    assert high_pass(np.ones(2, np.float32), 0.5, 0.0) == 0.75
