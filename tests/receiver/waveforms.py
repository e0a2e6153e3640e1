"""Captures whose noise at the slicer is known, made with none of the product's code."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import fft, ndimage, optimize, stats

BAUD = 50e9
_FINE = 4


@dataclass(frozen=True)
class Link:
    """Root-raised-cosine pulses, noise on each symbol's power, and white noise on the samples.

    After the matched filter, level x has the variance ele^2 + (x + beta)^2 rin^2.
    """

    order: int = 4
    symbols: int = 60_000
    period: int | None = None
    ele: float = 0.25
    rin: float = 0.025
    er_db: float = 5.0
    levels: tuple | None = None
    probs: tuple | None = None
    sps: float = 2.56
    ppm: float = 40.0
    wander_ui: float = 0.0
    wander_symbols: float = 30_000
    delay: float = 1234.3
    roll_off: float = 0.35
    echoes: dict = field(default_factory=dict)
    pattern: np.ndarray | None = None
    seed: int = 0

    def but(self, **changes):
        return replace(self, **changes)

    @property
    def x(self):
        even = np.arange(1 - self.order, self.order, 2)
        return np.array(even if self.levels is None else self.levels, float)

    @property
    def p(self):
        return np.full(self.order, 1 / self.order) if self.probs is None else np.array(self.probs)

    @property
    def beta(self):
        ratio = 10 ** (self.er_db / 10)
        return (self.order - 1) * (ratio + 1) / (ratio - 1)

    @property
    def sigmas(self):
        return np.hypot(self.ele, (self.x + self.beta) * self.rin)

    @property
    def rate(self):
        return self.sps * BAUD

    @cached_property
    def reference(self):
        if self.pattern is not None:
            return self.pattern
        rng = np.random.default_rng([self.seed, 0])
        return rng.choice(self.order, self.period or self.symbols + 5000, p=self.p).astype(np.uint8)

    @cached_property
    def ser(self):
        """The least that any thresholds give, by numerical search."""
        total = 0.0
        for i in range(self.order - 1):

            def wrong(t, i=i):
                up = self.p[i] * stats.norm.sf(t, self.x[i], self.sigmas[i])
                return up + self.p[i + 1] * stats.norm.cdf(t, self.x[i + 1], self.sigmas[i + 1])

            total += optimize.minimize_scalar(wrong, bounds=self.x[i : i + 2]).fun
        return total

    def capture(self, distort=None):
        """`distort` may change the noisy amplitude of each symbol before the pulses are formed."""
        return self._capture(distort) if distort else self._undistorted.copy()

    @cached_property
    def _undistorted(self):
        return self._capture(lambda amplitudes, rng: amplitudes)

    def _capture(self, distort):
        rng = np.random.default_rng([self.seed, 1])
        count = fft.next_fast_len(self.symbols + 512, real=True)
        first = int(self.delay) - 256
        sent = self.x[self.reference[(first + np.arange(count)) % len(self.reference)]]
        amplitudes = distort(sent + (sent + self.beta) * self.rin * rng.normal(size=count), rng)

        f = fft.rfftfreq(count * _FINE, 1 / _FINE)
        edge = np.clip((f - 0.5) / self.roll_off + 0.5, 0, 1)
        response = _FINE * np.cos(np.pi / 2 * edge) + 0j
        response *= 1 + sum(a * np.exp(-2j * np.pi * f * t) for t, a in self.echoes.items())
        comb = np.zeros(count * _FINE)
        comb[::_FINE] = amplitudes
        wave = fft.irfft(fft.rfft(comb) * response)

        t = np.arange(int(self.symbols * self.sps)) / self.sps * (1 + self.ppm * 1e-6)
        t += self.wander_ui * np.sin(2 * np.pi * t / self.wander_symbols) + self.delay - first
        samples = ndimage.map_coordinates(wave, [t * _FINE], order=3, mode="wrap")
        return (samples + rng.normal(0, self.ele * np.sqrt(self.sps), len(t))).astype(np.float32)

    def receive(self, samples=None, **options):
        from dsp.receiver.pipeline import receive
        from dsp.theory.constellation import Constellation

        known = {"baud": BAUD, "reference": self.reference, "er_db": self.er_db}
        known["constellation"] = Constellation(self.x, self.p)
        return receive(self.capture() if samples is None else samples, self.rate, **known | options)


def causes(reception):
    return {finding.cause for finding in reception.diagnosis}
