"""The equivalent channel Y = X + Z sigma(X), on the scale of the constellation's levels."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.scalars import make_fields_plain
from dsp.theory.constellation import MAX_MAGNITUDE, RESOLUTION, Constellation, frozen_vector


@dataclass(frozen=True, eq=False, init=False)
class Channel:
    """A constellation with Gaussian noise on each of its levels.

    Parameters
    ----------
    constellation : Constellation
        The levels and their probabilities.
    sigmas : array_like
        The standard deviation on each level, in the levels' unit. A noiseless level is given
        1e-12 of the largest level, which acts as the limit.

    Examples
    --------
    >>> import dsp
    >>> channel = dsp.Channel(dsp.Constellation.pam(2), sigmas=[0.5, 1.0])
    >>> channel.log_densities([-1.0, 1.0]).round(2).tolist()
    [[-0.23, -8.23], [-2.92, -0.92]]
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
        """The natural logarithm of p(y | x_i).

        Parameters
        ----------
        y : array_like
            Received values, in the levels' unit.

        Returns
        -------
        ndarray
            A row for each level, and a column for each value of `y`.
        """
        sigmas = self.sigmas[:, None]
        z = (np.ravel(y) - self.constellation.levels[:, None]) / sigmas
        densities: Floats = -0.5 * z**2 - np.log(sigmas * math.sqrt(2 * math.pi))
        return densities


@dataclass(frozen=True)
class Noise:
    """The noise at the slicer, as a law of the level x.

    sigma(x)^2 = sigma_ele^2 + (x + beta) sigma_shot^2 + (x + beta)^2 sigma_rin^2

    Parameters
    ----------
    sigma_ele : float
        The noise that does not follow the light, in the levels' unit.
    sigma_rin : float
        The relative intensity noise, sqrt(RIN * bandwidth), a pure number.
    beta : float
        The bias that makes x + beta proportional to optical power, in the levels' unit.
    sigma_shot : float
        Shot noise, in the square root of the levels' unit. It is zero in the paper's model.

    Examples
    --------
    >>> import dsp
    >>> noise, nrz = dsp.Noise(sigma_ele=0.3, sigma_rin=0.2, beta=1), dsp.Constellation.pam(2)
    >>> noise.channel(nrz).sigmas
    array([0.3, 0.5])
    >>> noise.variances(nrz.levels)
    array([0.09, 0.25])
    """

    sigma_ele: float
    sigma_rin: float
    beta: float
    sigma_shot: float = 0.0

    def __post_init__(self) -> None:
        make_fields_plain(self)
        for name, value in vars(self).items():
            if not abs(value) <= MAX_MAGNITUDE:
                raise InputError(f"{name} is {value:g}; it must be finite, below {MAX_MAGNITUDE:g}")
            if name != "beta" and value < 0:
                raise InputError(
                    f"{name} is negative ({value:g}); a standard deviation, like a variance, "
                    "must be 0 or more"
                )

    def variances(self, levels: Floats) -> Floats:
        """The law at any levels.

        Parameters
        ----------
        levels : ndarray
            Values of x. One below -beta has no light, and so only `sigma_ele`.

        Returns
        -------
        ndarray
            sigma(x)^2 for each, in the levels' unit squared.
        """
        power = np.maximum(levels + self.beta, 0)
        return self.sigma_ele**2 + power * self.sigma_shot**2 + (power * self.sigma_rin) ** 2

    def channel(self, constellation: Constellation) -> Channel:
        """The noise on each level of a constellation.

        Parameters
        ----------
        constellation : Constellation
            Levels on the same scale as `sigma_ele` and `beta`.

        Returns
        -------
        Channel
            The constellation with the sigma of each level.
        """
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

    Parameters
    ----------
    constellation : Constellation
        Only its outer levels matter.
    er_db : float
        The extinction ratio between the outer levels, in dB.

    Returns
    -------
    float
        beta, in the levels' unit.

    Examples
    --------
    >>> round(beta_from_er(Constellation.pam(4), er_db=5), 3)
    5.775
    """
    if not er_db >= 1e-6:
        raise InputError(f"an extinction ratio of {er_db:g} dB is impossible; it must be above 0")
    low, high = constellation.levels[[0, -1]].tolist()
    inverse_ratio = 10 ** (-er_db / 10)
    return float((high - low) * inverse_ratio / (1 - inverse_ratio) - low)
