"""Band-limited links made from scipy's filters, sharing nothing with the simulated bench."""

from dataclasses import dataclass

import numpy as np
from scipy import constants, fft, signal

from calibration.modulated.rin import estimate_rin

OVERSAMPLING = 4


@dataclass(frozen=True)
class ModulatedLink:
    """Filters are (family, order, bandwidth over baud). `rows` is the samples kept a symbol."""

    order: int = 4
    probs: tuple[float, ...] | None = None
    baud: float = 100e9
    er_db: float = 5
    rin_db: float = -140
    photocurrent_a: float = 4e-4
    thermal_a_rthz: float = 18e-12
    scope_a_rthz: float = 0
    shot: bool = False
    excess_noise: float = 1
    slow_rin: float = 0
    drive_noise: float = 0
    receiver_bend: float = 0
    roll_off: float | None = None
    before: tuple[str, int, float] | None = ("bessel", 4, 0.6)
    after: tuple[str, int, float] | None = ("bessel", 4, 0.65)
    pre_emphasis: bool = False
    mzm_bias_rad: float | None = None
    echo: tuple[float, int] = (0, 0)
    ac_cutoff: float = 0
    gain: float = 300
    rows: int = 2

    @property
    def levels(self):
        return np.arange(1 - self.order, self.order, 2.0)

    @property
    def beta(self):
        ratio = 10 ** (self.er_db / 10)
        return (self.order - 1) * (ratio + 1) / (ratio - 1)

    def estimate(self, symbols, seed, sent=None, receiver="pin"):
        rng = np.random.default_rng(seed)
        if sent is None:
            sent = rng.choice(self.order, symbols, p=self.probs).astype(np.uint8)
        aligned = self.capture(sent, rng)
        return estimate_rin(
            aligned,
            sent,
            self.levels,
            self.beta,
            self.baud,
            self.photocurrent_a,
            shot_noise=self.shot,
            receiver=receiver,
        )

    def capture(self, sent, rng):
        frequency = fft.rfftfreq(len(sent) * OVERSAMPLING, 1 / OVERSAMPLING)
        current = self._light(sent, frequency)
        current *= self.photocurrent_a / current.mean()
        density = self.thermal_a_rthz**2 + 10 ** (self.rin_db / 10) * current**2
        density += self.shot * self.excess_noise * 2 * constants.e * np.abs(current)
        density += self.drive_noise * np.abs(current * (2 * self.photocurrent_a - current))
        band_hz = self.baud * OVERSAMPLING / 2
        current += np.sqrt(density * band_hz) * rng.standard_normal(len(current), np.float32)
        if self.slow_rin:
            slow = filtered(rng.standard_normal(len(current)), frequency < 0.04)
            current *= 1 + np.sqrt(self.slow_rin * band_hz) * slow

        response = low_pass(self.after, frequency)
        if self.echo[0]:
            response = response * (
                1 + self.echo[0] * np.exp(-2j * np.pi * frequency * self.echo[1])
            )
        if self.ac_cutoff:
            response = response * 1j * frequency / (1j * frequency + self.ac_cutoff)
        current = filtered(current, response)
        if self.receiver_bend:
            current += self.receiver_bend * (current - current.mean()) ** 2 / self.photocurrent_a
        if self.scope_a_rthz:
            current += self.scope_a_rthz * np.sqrt(band_hz) * rng.standard_normal(len(current))
        if self.rows == 2:
            current = filtered(current, np.clip((1.05 - frequency) / 0.2, 0, 1))
        phases = current.reshape(-1, OVERSAMPLING).T[:: OVERSAMPLING // self.rows]
        return np.ascontiguousarray(self.gain * phases, np.float32)

    def _light(self, sent, frequency):
        """Optical power whose outer levels, in long runs, have the extinction ratio."""
        drive = (self.levels / (self.order - 1))[sent].astype(np.float32)
        if self.roll_off is None:
            drive, pulse = np.roll(np.repeat(drive, OVERSAMPLING), -2), 1
        else:
            drive = signal.upfirdn([OVERSAMPLING, 0, 0, 0], drive, OVERSAMPLING)
            edge = np.clip((frequency - 0.5) / self.roll_off, -0.5, 0.5)
            pulse = np.sqrt((1 - np.sin(np.pi * edge)) / 2)
        if self.pre_emphasis:
            pulse = pulse / np.maximum(np.abs(low_pass(self.after, frequency)), 0.4)
        drive = filtered(drive, pulse * low_pass(self.before, frequency))
        depth = (self.order - 1) / self.beta
        if self.mzm_bias_rad is None:
            return 1 + depth * drive
        swings = np.linspace(0, np.pi / 2 - abs(self.mzm_bias_rad), 2000)
        high, low = (1 + np.sin(self.mzm_bias_rad + sign * swings) for sign in (1, -1))
        swing = np.interp(depth, (high - low) / (high + low), swings)
        return 1 + np.sin(self.mzm_bias_rad + swing * drive)


def filtered(samples, response):
    return fft.irfft(fft.rfft(samples) * np.asarray(response, np.complex64))


def low_pass(design, frequency):
    """A causal filter, moved earlier by the whole symbols of its delay."""
    if design is None:
        return np.ones(len(frequency))
    family, order, bandwidth = design
    if family == "bessel":
        b, a = signal.bessel(order, bandwidth, analog=True, norm="mag")
    else:
        b, a = signal.butter(order, bandwidth, analog=True)
    coarse = np.linspace(0, frequency[-1], 4001)
    whole_symbols = np.round(a[-2] / a[-1] / (2 * np.pi))
    response = signal.freqs(b, a, coarse)[1] * np.exp(2j * np.pi * coarse * whole_symbols)
    return np.interp(frequency, coarse, response)


LINKS = {
    "bessel": ModulatedLink(),
    "four rows": ModulatedLink(rows=4, after=("bessel", 4, 0.9)),
    "one row": ModulatedLink(rows=1, after=("butter", 8, 0.5)),
    "narrow": ModulatedLink(before=("bessel", 4, 0.35), after=("butter", 4, 0.35)),
    "single pole": ModulatedLink(before=("butter", 1, 0.5), after=("butter", 1, 0.25)),
    "root raised cosine": ModulatedLink(roll_off=0.1, before=None, after=("butter", 8, 0.56)),
    "pre-emphasis": ModulatedLink(roll_off=0.3, pre_emphasis=True, after=("butter", 2, 0.3)),
    "inverted, scope noise": ModulatedLink(gain=-3e7, scope_a_rthz=15e-12, ac_cutoff=1e-4),
    "echo": ModulatedLink(echo=(0.1, 23)),
    "shot": ModulatedLink(shot=True, rin_db=-145),
    "modulator": ModulatedLink(mzm_bias_rad=0.15, er_db=7, roll_off=0.4),
    "modulator, low RIN": ModulatedLink(mzm_bias_rad=-0.2, rin_db=-148, photocurrent_a=1e-3),
    "modulator, long pulse": ModulatedLink(
        mzm_bias_rad=0.2, rin_db=-150, roll_off=0.1, before=None
    ),
    "modulator, flat filter": ModulatedLink(
        mzm_bias_rad=0, roll_off=0.3, before=None, after=("butter", 12, 0.8)
    ),
    "PAM-2": ModulatedLink(order=2, mzm_bias_rad=0.1, er_db=9),
    "skewed PAM-6": ModulatedLink(order=6, probs=(0.35, 0.25, 0.16, 0.11, 0.08, 0.05)),
    "peaked PAM-8": ModulatedLink(order=8, probs=(0.02, 0.07, 0.16, 0.25, 0.25, 0.16, 0.07, 0.02)),
}
