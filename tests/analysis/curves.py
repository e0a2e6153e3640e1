"""BER curves by formula, and counts drawn from them."""

from functools import cache

import numpy as np
from scipy import interpolate, optimize, special

import dsp
from dsp.theory.intervals import binomial_interval

PAM4 = dsp.Constellation.pam(4)


@cache
def model(dbm, order=4, **link):
    return dsp.predict(dsp.Constellation.pam(order), dsp.Link(oma_dbm=dbm, **link))


@cache
def link_ber(order=4, **link):
    """The paper's BER as a function of power, here the OMA."""
    grid = np.arange(-16.0, 5.0)
    q = [-special.ndtri(model(dbm, order, **link).ber) for dbm in grid]
    spline = interpolate.CubicSpline(grid, np.log(q))
    return lambda dbm: float(special.ndtr(-np.exp(spline(dbm))))


def shot_limited(dbm):
    return 0.75 * special.ndtr(-7 * 10 ** (dbm / 20))


def true_dbm(ber, target):
    return optimize.brentq(lambda dbm: ber(dbm) - target, -15, 4)


def counted(dbm, errors, bits, burst=1, **more):
    """A RESULT with as much as a sensitivity needs. Errors come `burst` at a time."""
    interval = binomial_interval(errors / burst, bits / burst)
    return {"pam": 4, "rop_dbm": dbm, "ber": errors / bits, "ber_interval": list(interval), **more}


def exact(ber, powers, bits=1e9, **more):
    return [counted(dbm, round(ber(dbm) * bits), bits, **more) for dbm in powers]


def drawn(ber, powers, rng, burst=1, capture=1_400_000, captures=10):
    """Each point stops at 100 errors, between captures, as a sweep's does."""
    results = []
    for dbm in powers:
        totals = np.cumsum(burst * rng.binomial(capture // burst, ber(dbm), captures))
        last = min(np.searchsorted(totals, 100), captures - 1)
        results.append(counted(dbm, totals[last], capture * (last + 1), burst))
    return results


def with_noise(dbm, rng=None, excess=0.0, **link):
    """A RESULT with each level's noise, measured on 300,000 symbols if there is an `rng`."""
    true, error = model(dbm, **link), 1 / np.sqrt(2 * 75_000)
    sigmas = true.sigmas * (1 + (rng.normal(0, error, 4) if rng else 0))
    return counted(dbm, round((true.ber + excess) * 1e8), 1e8) | {
        "levels": PAM4.levels.tolist(),
        "probs": PAM4.probs.tolist(),
        "rule": "map",
        "sigmas": sigmas.tolist(),
        "sigmas_measured": sigmas.tolist(),
        "sigmas_measured_interval": np.outer(sigmas, [1 - 1.96 * error, 1 + 1.96 * error]).tolist(),
        "error_propagation": 1.0,
        "ser_predicted": true.ser,
        "ser_predicted_interval": [0.95 * true.ser, 1.05 * true.ser],
    }
