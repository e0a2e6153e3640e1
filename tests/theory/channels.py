"""Random channels for property tests, and slow, plain references to check them against."""

import itertools

import mpmath
import numpy as np
from hypothesis import strategies as st
from scipy.stats import norm

from dsp.theory.channel import Channel, Noise
from dsp.theory.constellation import Constellation

CROSSED = Constellation.pam(6, [0.230, 0.226, 0.162, 0.154, 0.001, 0.229])
"""Theorem 1's thresholds cross for this one, on the paper's link at -8 dBm and below."""


def random_channel(seed, orders=(2, 3, 4, 5, 6, 8), sigmas=(0.15, 3.0)):
    """Uneven levels; even, skewed or vanishing P_X; equal, RIN-like or arbitrary sigmas."""
    rng = np.random.default_rng(seed)
    order = rng.choice(orders)
    levels = np.cumsum(rng.uniform(0.5, 3, order)) - rng.uniform(0, 2 * order)
    probs = [
        np.ones(order),
        rng.dirichlet(np.ones(order)),
        10 ** rng.uniform(-6, 0, order),
        rng.uniform(0.1, 1, order) * (np.arange(order) != rng.integers(order)),
    ][rng.integers(4)]
    constellation = Constellation(levels, probs / probs.sum())
    sigma = np.exp(rng.uniform(*np.log(sigmas)))
    kind = rng.integers(4)
    if kind == 0:
        return Channel(constellation, np.full(order, sigma))
    if kind == 1:
        return Channel(constellation, sigma * rng.uniform(0.3, 1.5, order))
    sigma_rin = sigma * rng.uniform(0, 1.5) / np.ptp(levels)
    return Noise(sigma / 2, sigma_rin, rng.uniform(0, 3) - levels[0]).channel(constellation)


def channels(**ranges):
    return st.integers(0, 2**32).map(lambda seed: random_channel(seed, **ranges))


def log_joint(channel, y):
    """ln P_X(x_i) p(y | x_i), a row for each level."""
    sent = channel.constellation
    with np.errstate(divide="ignore"):
        log_probs = np.log(sent.probs)[:, None]
    return log_probs + norm.logpdf(y, sent.levels[:, None], channel.sigmas[:, None])


def fine_grid(channel, points=40_001):
    levels, reach = channel.constellation.levels, 9 * channel.sigmas
    return np.linspace((levels - reach).min(), (levels + reach).max(), points)


def theorem_1(x_i, x_j, sigma_i, sigma_j, p_i, p_j, root=1):
    """The threshold as the paper prints it, in mpmath; complex where there is none."""
    x_i, x_j, sigma_i, sigma_j, p_i, p_j = map(mpmath.mpf, (x_i, x_j, sigma_i, sigma_j, p_i, p_j))
    log_odds = mpmath.log(p_i / p_j * sigma_j / sigma_i)
    if sigma_i == sigma_j:
        return sigma_i**2 / (x_j - x_i) * log_odds + (x_i + x_j) / 2
    spread = sigma_j**2 - sigma_i**2
    radical = root * mpmath.sqrt((x_j - x_i) ** 2 + 2 * spread * log_odds)
    return (sigma_j**2 * x_i - sigma_i**2 * x_j + sigma_i * sigma_j * radical) / spread


def q(z):
    return mpmath.erfc(z / mpmath.sqrt(2)) / 2


def exact_map_ser(channel):
    """In 40 digits: cut the axis wherever two densities meet, and take the arg-max in each part."""
    sent = channel.constellation
    with mpmath.workdps(40):
        columns = zip(sent.levels, channel.sigmas, sent.probs, strict=True)
        levels = [tuple(map(mpmath.mpf, column)) for column in columns if column[2]]
        cuts = {mpmath.mpf(-1e6), mpmath.mpf(1e6)}
        for (a, b), root in itertools.product(itertools.combinations(levels, 2), (-1, 1)):
            cut = theorem_1(a[0], b[0], a[1], b[1], a[2], b[2], root)
            if isinstance(cut, mpmath.mpf) and abs(cut) < 1e6:
                cuts.add(cut)
        ser = 0
        for low, high in itertools.pairwise(sorted(cuts)):
            y = (low + high) / 2
            winner = max(levels, key=lambda level: level[2] * mpmath.npdf(y, *level[:2]))
            for x, sigma, p in set(levels) - {winner}:
                near, far = (low - x, high - x) if y > x else (x - high, x - low)
                ser += p * (q(near / sigma) - q(far / sigma))
        return float(ser)
