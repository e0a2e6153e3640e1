"""The equivalent channel Y = X + Z sigma(X), on the scale of the constellation's levels."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.theory.constellation import MAX_MAGNITUDE, RESOLUTION, Constellation, frozen_vector


@dataclass(frozen=True, eq=False, init=False)
class Channel:
    """A constellation, and the standard deviation of the Gaussian noise on each of its levels.

    A noiseless level is given a sigma of 1e-12 of the largest level, which acts as the limit.
    """

    constellation: Constellation
    sigmas: Floats

    def __init__(self, constellation: Constellation, sigmas: ArrayLike) -> None:
        checked = frozen_vector(sigmas, "sigmas")
        if len(checked) != constellation.order:
            raise InputError(f"{len(checked)} sigmas for {constellation.order} levels")
        for sigma in (checked.min(), checked.max()):
            if not 0 <= sigma <= MAX_MAGNITUDE:
                raise InputError(f"a sigma of {sigma:g} is outside 0 to {MAX_MAGNITUDE:g}")
        checked = np.maximum(checked, RESOLUTION * np.abs(constellation.levels).max())
        checked.flags.writeable = False
        object.__setattr__(self, "constellation", constellation)
        object.__setattr__(self, "sigmas", checked)

    def log_densities(self, y: ArrayLike) -> Floats:
        """ln p(y | x_i): one row for each level, one column for each value of `y`."""
        sigmas = self.sigmas[:, None]
        z = (np.ravel(y) - self.constellation.levels[:, None]) / sigmas
        densities: Floats = -0.5 * z**2 - np.log(sigmas * math.sqrt(2 * math.pi))
        return densities


@dataclass(frozen=True)
class Noise:
    """sigma(x)^2 = sigma_ele^2 + (x + beta) sigma_shot^2 + (x + beta)^2 sigma_rin^2.

    x + beta is proportional to optical power. The shot term is zero in the paper's model.

    >>> Noise(sigma_ele=0.3, sigma_rin=0.2, beta=1).channel(Constellation.pam(2)).sigmas
    array([0.3, 0.5])
    """

    sigma_ele: float
    sigma_rin: float
    beta: float
    sigma_shot: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not abs(value) <= MAX_MAGNITUDE:
                raise InputError(f"{name} is {value:g}; it must be finite, below {MAX_MAGNITUDE:g}")
            if name != "beta" and value < 0:
                raise InputError(
                    f"{name} is negative ({value:g}); a standard deviation, like a variance, "
                    "must be 0 or more"
                )

    def variances(self, levels: Floats) -> Floats:
        power = np.maximum(levels + self.beta, 0)
        return self.sigma_ele**2 + power * self.sigma_shot**2 + (power * self.sigma_rin) ** 2

    def channel(self, constellation: Constellation) -> Channel:
        levels = constellation.levels
        rounding = RESOLUTION * (levels[-1] - levels[0])
        if (self.sigma_rin or self.sigma_shot) and levels[0] + self.beta < -rounding:
            raise InputError(
                f"beta = {self.beta:g} gives the lowest level a negative optical power; "
                f"beta must be at least {-levels[0]:g}"
            )
        return Channel(constellation, np.sqrt(self.variances(levels)))


def beta_from_er(constellation: Constellation, er_db: float) -> float:
    """The bias for which (x_max + beta) / (x_min + beta) is the extinction ratio.

    >>> round(beta_from_er(Constellation.pam(4), er_db=5), 3)
    5.775
    """
    if not er_db >= 1e-6:
        raise InputError(f"an extinction ratio of {er_db:g} dB is impossible; it must be above 0")
    low, high = constellation.levels[[0, -1]].tolist()
    inverse_ratio = 10 ** (-er_db / 10)
    return float((high - low) * inverse_ratio / (1 - inverse_ratio) - low)
