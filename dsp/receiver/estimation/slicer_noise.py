"""The paper's method alone, for soft values from any receiver."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats, Symbols
from dsp.errors import InputError
from dsp.receiver.estimation.moments import Moments, gain_and_offset
from dsp.receiver.estimation.slicer_model import SlicerModel, check_slicer
from dsp.receiver.estimation.variance_law import Interval
from dsp.scalars import plain
from dsp.theory.channel import beta_from_er
from dsp.theory.constellation import Constellation
from dsp.theory.names import Rule
from dsp.theory.regions import Regions

_LEAST_SYMBOLS = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class SlicerNoise:
    """What `fit_slicer_noise` finds, on the scale whose outer levels are +-(M - 1).

    Attributes
    ----------
    levels, probs, sigmas : ndarray
        Each level's mean, share and noise, lowest optical power first. The sigmas are the variance
        law's if it fits within chance, and else as measured.
    thresholds : ndarray
        The M - 1 thresholds of `regions`.
    regions : Regions
        Where each level is decided.
    sigma_ele, sigma_rin, beta : float or None
        Of sigma(x)^2 = sigma_ele^2 + (x + beta)^2 sigma_rin^2. `None` where the 95 % interval spans
        more than a factor of two, or the law does not fit.
    sigma_ele_interval, sigma_rin_interval, beta_interval : tuple of float or None
        95 %, for independent symbols. Beta has one only if it was fitted.
    law_fits : bool
        False if the law misses a level's sigma by 4 % or more, beyond chance.
    ser_predicted : float
        For Gaussian noise of `sigmas`.
    gain, offset : float
        `gain * soft + offset` is on this scale. The gain is negative for an inverted signal.

    Examples
    --------
    >>> sent = np.arange(1000) % 2
    >>> soft = 5 - sent + np.random.default_rng(0).normal(0, 0.05, 1000)
    >>> fit = fit_slicer_noise(soft, sent)
    >>> round(fit.gain), fit.decide([5.1, 3.9]).tolist()
    (-2, [0, 1])
    """

    levels: Floats
    probs: Floats
    sigmas: Floats
    thresholds: Floats
    regions: Regions
    sigma_ele: float | None
    sigma_rin: float | None
    beta: float | None
    sigma_ele_interval: Interval | None
    sigma_rin_interval: Interval | None
    beta_interval: Interval | None
    law_fits: bool
    ser_predicted: float
    gain: float
    offset: float

    def decide(self, soft: ArrayLike) -> Symbols:
        """Slice soft values by the fitted regions.

        Parameters
        ----------
        soft : array_like
            On the scale of the values that were fitted.

        Returns
        -------
        ndarray of uint8
            The level index for each.
        """
        return self.regions.decide(self.gain * np.asarray(soft, np.float64) + self.offset)


def fit_slicer_noise(
    soft: ArrayLike,
    sent: ArrayLike,
    *,
    er_db: float | None = None,
    constellation: Constellation | None = None,
    rule: Rule = "map",
) -> SlicerNoise:
    """Fit levels, sigma_ele and sigma_rin to a slicer's input, and place its thresholds.

    Every value is used, so leave out bursts and the symbols that your equaliser was trained on.
    Residual ISI counts as sigma_ele.

    Parameters
    ----------
    soft : array_like of float
        One value for each symbol, at any gain, offset and polarity.
    sent : array_like of int
        The level index of each, 0 being the lowest optical power. At least 100.
    er_db : float, optional
        The extinction ratio in dB, which fixes beta. Without it beta is fitted, which takes three
        levels or more and very many symbols.
    constellation : Constellation, optional
        Gives the number of levels, and the place of any that is hardly sent. By default evenly
        spaced, up to the highest index in `sent`.
    rule : {"map", "uniform", "approx", "awgn", "midpoint"}
        Where the thresholds go; see `decision_regions`.

    Returns
    -------
    SlicerNoise
        On the scale whose outer levels are +-(M - 1), with the gain and offset that lead to it.

    Raises
    ------
    LockError
        If the values do not form distinct levels in the order of `sent`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> sent = rng.integers(4, size=200_000)
    >>> x = 2 * sent - 3  # an extinction ratio of 5 dB is a beta of 5.775
    >>> volts = 0.01 * rng.normal(x, np.hypot(0.2, 0.04 * (x + 5.775))) + 0.3
    >>> fit = fit_slicer_noise(volts, sent, er_db=5)
    >>> round(fit.sigma_ele, 2), round(fit.sigma_rin, 3)
    (0.2, 0.04)
    """
    er_db = plain(er_db)
    check_slicer(rule, er_db)
    values, indices = np.asarray(soft), np.asarray(sent)
    if values.ndim != 1 or values.shape != indices.shape or len(values) < _LEAST_SYMBOLS:
        raise InputError(
            f"soft values of shape {values.shape} and sent symbols of shape {indices.shape}; give "
            f"one value for each symbol, and at least {_LEAST_SYMBOLS}"
        )
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError("the soft values must be real numbers, with no NaN or infinity")
    if indices.dtype.kind not in "iub" or indices.min() < 0:
        raise InputError("the sent symbols must be level indices: integers from 0")
    nominal = (constellation or Constellation.pam(int(indices.max()) + 1)).normalized()
    if indices.max() >= nominal.order:
        raise InputError(f"level {indices.max()} was sent, but the format has {nominal.order}")

    symbols = indices.astype(np.uint8)
    gain, offset = gain_and_offset(values, nominal.levels[symbols])
    near = (values * np.float64(gain) + offset).astype(np.float32)
    moments = Moments.of(near, symbols, nominal.levels.astype(np.float32)).checked()
    fine_gain, fine_offset = moments.scale(nominal.levels)
    beta = None if er_db is None else beta_from_er(nominal, er_db)
    model = SlicerModel.fit(moments.scaled(fine_gain, fine_offset), beta, rule)
    return SlicerNoise(
        levels=model.moments.means,
        probs=model.moments.probs,
        sigmas=model.channel.sigmas,
        thresholds=model.regions.thresholds,
        regions=model.regions,
        **model.noise.terms,
        law_fits=model.noise.fits,
        ser_predicted=model.ser,
        gain=fine_gain * gain,
        offset=fine_gain * offset + fine_offset,
    )
