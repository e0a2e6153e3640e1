"""The Mach-Zehnder modulator's transfer curve, and its inverse for predistortion."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.errors import InputError


@dataclass(frozen=True)
class Modulator:
    """A Mach-Zehnder modulator, with volts at the AWG's output, so before any driver.

    T(v) = floor + (1 - floor) (1 + sin(pi (v - bias_v) / v_pi_v)) / 2

    Parameters
    ----------
    v_pi_v : float
        The drive from least to most transmission, in V.
    bias_v : float
        The quadrature point on the rising slope, in V.
    extinction_db : float
        The most transmission over the least, in dB.

    Examples
    --------
    >>> Modulator().transmission([-0.3, 0, 0.3])
    array([0. , 0.5, 1. ])
    >>> Modulator().volts([0.5, 0.75])
    array([0. , 0.1])
    """

    v_pi_v: float = 0.6
    bias_v: float = 0.0
    extinction_db: float = math.inf

    def __post_init__(self) -> None:
        if not 0 < self.v_pi_v < math.inf:
            raise InputError(f"the modulator's V_pi must be above 0 V, not {self.v_pi_v:g}")
        if not math.isfinite(self.bias_v):
            raise InputError(f"the modulator's bias must be finite, not {self.bias_v:g}")
        if not self.floor < 1:
            raise InputError(
                f"the modulator's extinction must be above 0 dB, not {self.extinction_db:g}"
            )

    @property
    def floor(self) -> float:
        """The least transmission."""
        return float(10 ** (-max(self.extinction_db, 0) / 10))

    def transmission(self, volts: ArrayLike) -> Floats:
        """The transfer curve T(v).

        Parameters
        ----------
        volts : array_like
            The drive, in V.

        Returns
        -------
        ndarray
            Fractions of the peak transmission.
        """
        sine = np.sin(np.pi * (np.asarray(volts, dtype=np.float64) - self.bias_v) / self.v_pi_v)
        return np.asarray(self.floor + (1 - self.floor) * (1 + sine) / 2)

    def volts(self, transmission: ArrayLike) -> Floats:
        """The inverse of the curve, on its rising slope.

        Parameters
        ----------
        transmission : array_like
            Fractions of the peak transmission.

        Returns
        -------
        ndarray
            The drive that gives each, or comes nearest to it, in V.
        """
        sine = 2 * (np.asarray(transmission, dtype=np.float64) - self.floor) / (1 - self.floor) - 1
        return self.bias_v + self.v_pi_v / np.pi * np.arcsin(np.clip(sine, -1, 1))
