"""Exact error probabilities of a slicer on a Gaussian channel.

Every probability is built from tails, never as one minus a success, so it keeps its relative
accuracy down to 1e-300.
"""

import math

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.theory.channel import Channel
from dsp.theory.regions import Regions

# The C library's erfc is as exact as scipy's, which takes longer to import than `predict` to run.
_erfc = np.vectorize(math.erfc, otypes=[np.float64])


def standard_bounds(channel: Channel, regions: Regions) -> Floats:
    """The regions' bounds in sigmas from each level: one row for each level."""
    if regions.order != channel.constellation.order:
        raise InputError(
            f"the regions are for {regions.order} levels, "
            f"but the channel has {channel.constellation.order}"
        )
    return (regions.bounds - channel.constellation.levels[:, None]) / channel.sigmas[:, None]


def confusion_matrix(channel: Channel, regions: Regions) -> Floats:
    """The exact probability of every decision, for every level sent.

    Parameters
    ----------
    channel : Channel
        The levels, their probabilities and the noise on each.
    regions : Regions
        The slicer, as from `dsp.decision_regions`.

    Returns
    -------
    ndarray
        P(decide j | send i) in row i and column j.

    Examples
    --------
    >>> import dsp
    >>> channel = dsp.Channel(dsp.Constellation.pam(2), [0.5, 1.0])
    >>> dsp.confusion_matrix(channel, dsp.decision_regions(channel, "midpoint")).round(3).tolist()
    [[0.977, 0.023], [0.159, 0.841]]
    """
    z = standard_bounds(channel, regions)
    tails = 0.5 * _erfc(np.abs(z) / math.sqrt(2))
    below, above = tails[:, :-1], tails[:, 1:]
    holds_level = (z[:, :-1] < 0) & (z[:, 1:] > 0)
    masses = np.where(holds_level, 1 - below - above, np.abs(below - above))
    matrix: Floats = masses @ np.eye(regions.order)[regions.labels]
    return matrix


def symbol_error_rate(channel: Channel, regions: Regions) -> float:
    """The exact SER of a slicer.

    Parameters
    ----------
    channel : Channel
        The levels, their probabilities and the noise on each.
    regions : Regions
        The slicer, as from `dsp.decision_regions`.

    Returns
    -------
    float
        The sum over i of P_X(x_i) P(Y is outside the regions of x_i | x_i).

    Examples
    --------
    >>> import dsp
    >>> channel = dsp.Channel(dsp.Constellation.pam(2), [1 / 30, 1 / 30])
    >>> f"{dsp.symbol_error_rate(channel, dsp.decision_regions(channel)):.6e}"
    '4.906714e-198'
    """
    errors = confusion_matrix(channel, regions)
    np.fill_diagonal(errors, 0)
    return float(channel.constellation.probs @ errors.sum(axis=1))
