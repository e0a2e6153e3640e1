"""A decision rule as a test on one symbol's noise, shared by both kinds of Monte Carlo."""

import numpy as np

from dsp.arrays import Floats
from dsp.theory.channel import Channel
from dsp.theory.detection import Rule, decision_regions

_ALWAYS = [[0.0, 0.0, 1.0]]


def rivals(channel: Channel, rule: Rule, sent: int) -> Floats:
    """The tests that tell whether a noise sample z makes y = x + sigma z an error.

    For `map` each is another level's log posterior less the sent one's: the arg-max itself, which
    owes nothing to the regions that the analytic SER is built on. For the other rules they are the
    two thresholds.

    Parameters
    ----------
    channel : Channel
        The levels, their probabilities and the noise on each.
    rule : {"map", "uniform", "approx", "awgn", "midpoint"}
        The decision rule; see `dsp.decision_regions`.
    sent : int
        The index of the level x.

    Returns
    -------
    ndarray
        Rows (a, b, c). The decision is wrong if any a z^2 + b z + c is positive.

    Examples
    --------
    >>> import dsp
    >>> rivals(dsp.Channel(dsp.Constellation.pam(2), [0.5, 0.5]), "midpoint", sent=0).tolist()
    [[0.0, 1.0, -2.0]]
    """
    if rule == "map":
        return _arg_max_rivals(channel, sent)
    regions = decision_regions(channel, rule)
    if sent not in regions.labels:
        return np.array(_ALWAYS)
    own = regions.labels.tolist().index(sent)
    bounds = regions.bounds[own : own + 2]
    low, high = (bounds - channel.constellation.levels[sent]) / channel.sigmas[sent]
    rows = np.array([[0, -1, low], [0, 1, -high]])
    finite: Floats = rows[np.isfinite(rows[:, 2])]
    return finite


def _arg_max_rivals(channel: Channel, sent: int) -> Floats:
    levels, probs, sigmas = (
        channel.constellation.levels,
        channel.constellation.probs,
        channel.sigmas,
    )
    if probs[sent] == 0:
        return np.array(_ALWAYS)
    others = (probs > 0) & (np.arange(len(probs)) != sent)
    ratio = sigmas[sent] / sigmas[others]
    offset = (levels[sent] - levels[others]) / sigmas[others]
    log_odds = np.log(probs[others]) - np.log(probs[sent]) + np.log(ratio)
    return np.column_stack([(1 - ratio**2) / 2, -ratio * offset, log_odds - offset**2 / 2])
