"""The numbers of the two figures that show the noise itself."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.theory.channel import Channel, Noise
from dsp.theory.constellation import Constellation
from dsp.theory.link import ELECTRON_CHARGE_C, Link

# The paper draws these two figures with other values than those of its table.
ILLUSTRATED_LINK = Link(bandwidth_hz=100e9, thermal_a_rthz=22e-12)
ILLUSTRATED_NOISE = Noise(sigma_ele=0.0407**0.5, sigma_rin=8.3263e-4**0.5, beta=16.26)


@dataclass(frozen=True, eq=False)
class Contributions:
    """Variances of the photocurrent, in A^2, against the optical power on the photodiode."""

    link: Link
    bandwidth_hz: float
    power_dbm: Floats
    thermal_a2: Floats
    shot_a2: Floats
    rin_a2: Floats

    @property
    def total_a2(self) -> Floats:
        """The sum of the three."""
        return self.thermal_a2 + self.shot_a2 + self.rin_a2


@dataclass(frozen=True, eq=False)
class Densities:
    """p(y | x_i), a row for each level; `awgn` gives every level the lowest one's variance."""

    noise: Noise
    levels: Floats
    y: Floats
    with_rin: Floats
    awgn: Floats


def contributions(link: Link) -> Contributions:
    """Thermal, shot and RIN variance of the photocurrent, from -20 to 10 dBm of ROP.

    Parameters
    ----------
    link : Link
        Its responsivity, thermal noise, RIN and bandwidth, which is 100 GHz if it has none.

    Returns
    -------
    Contributions
        `thermal_a2`, `shot_a2`, `rin_a2` and `total_a2` in A^2, at each of `power_dbm`.

    Examples
    --------
    >>> noise = contributions(Link())
    >>> float(noise.power_dbm[noise.rin_a2 > noise.thermal_a2][0])  # where RIN takes over
    -4.0
    """
    bandwidth_hz = link.bandwidth_hz or 100e9
    power_dbm = np.arange(-40, 21) / 2
    current_a = link.responsivity_a_w * 1e-3 * 10 ** (power_dbm / 10)
    return Contributions(
        link,
        bandwidth_hz,
        power_dbm,
        thermal_a2=np.full_like(current_a, link.thermal_a_rthz**2 * bandwidth_hz),
        shot_a2=2 * ELECTRON_CHARGE_C * current_a * bandwidth_hz,
        rin_a2=10 ** (link.rin_db / 10) * current_a**2 * bandwidth_hz,
    )


def densities(constellation: Constellation, noise: Noise) -> Densities:
    """Each level's density with this noise, and with the lowest level's variance for all."""
    channel, levels = noise.channel(constellation), constellation.levels
    awgn = Channel(constellation, np.full_like(levels, channel.sigmas[0]))
    # Every level brings its own points, so that a narrow density keeps its peak.
    y = np.unique(levels[:, None] + channel.sigmas[:, None] * np.linspace(-5, 5, 121))
    return Densities(
        noise, levels, y, np.exp(channel.log_densities(y)), np.exp(awgn.log_densities(y))
    )
