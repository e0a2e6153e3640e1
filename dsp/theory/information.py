"""Achievable information rates, all in bits for each symbol."""

import numpy as np

from dsp.arrays import Floats
from dsp.theory.channel import Channel
from dsp.theory.labelling import Labelling

_PANEL_SIGMAS = np.arange(-9.0, 9.1, 1.0)
_NODES_PER_PANEL = 6
_TINY = 1e-300


def fine_transitions(channel: Channel) -> Floats:
    """The channel as a discrete one: p(y | x_i) dy on Gauss-Legendre nodes, a row for each level.

    Every level brings its own panels, one sigma wide, so unequal sigmas are all resolved.
    """
    levels, sigmas = channel.constellation.levels, channel.sigmas
    breaks = np.unique(levels[:, None] + sigmas[:, None] * _PANEL_SIGMAS)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_PANEL)
    half_widths = np.diff(breaks)[:, None] / 2
    y = breaks[:-1, None] + half_widths * (1 + nodes)
    masses = np.exp(channel.log_densities(y)) * (half_widths * weights).ravel()
    # Subnormal numbers add nothing, and make every later product slow.
    masses[masses < 1e-100] = 0
    transitions: Floats = masses / masses.sum(axis=1, keepdims=True)
    return transitions


def divergences_bits(probs: Floats, transitions: Floats) -> Floats:
    """D(p(y | x_i) || p(y)) for each level: its mean is the mutual information."""
    ratios = np.maximum(transitions, _TINY) / np.maximum(probs @ transitions, _TINY)
    divergences: Floats = (transitions * np.log2(ratios)).sum(axis=1)
    return divergences


def discrete_information_bits(probs: Floats, transitions: Floats) -> float:
    """The mutual information of a discrete channel, such as a confusion matrix."""
    information = float(probs @ divergences_bits(probs, transitions))
    return min(max(0.0, information), _entropy_bits(probs))


def mutual_information_bits(channel: Channel) -> float:
    """The mutual information I(X; Y).

    Parameters
    ----------
    channel : Channel
        The levels, their probabilities and the noise on each.

    Returns
    -------
    float
        Bits a symbol.

    Examples
    --------
    >>> import dsp
    >>> round(mutual_information_bits(dsp.Channel(dsp.Constellation.pam(2), [1, 1])), 6)
    0.485944
    """
    return discrete_information_bits(channel.constellation.probs, fine_transitions(channel))


def gmi_bits(channel: Channel, labelling: Labelling) -> float | None:
    """The rate of soft bit-metric decoding: H(word) - sum of H(bit k | Y).

    Parameters
    ----------
    channel : Channel
        The levels, their probabilities and the noise on each.
    labelling : Labelling
        The bits that the levels carry.

    Returns
    -------
    float or None
        Bits a symbol; `None` if P_X never forms a word that carries data.

    Examples
    --------
    >>> import dsp
    >>> channel = dsp.Channel(dsp.Constellation.pam(2), [1, 1])
    >>> round(gmi_bits(channel, dsp.standard_labelling(2)), 6)  # of NRZ, equal to its MI
    0.485944
    """
    return discrete_gmi_bits(channel.constellation.probs, fine_transitions(channel), labelling)


def discrete_gmi_bits(sent: Floats, transitions: Floats, labelling: Labelling) -> float | None:
    """The same for a discrete channel whose levels have the probabilities `sent`."""
    probs = labelling.word_probs(sent)
    if probs is None:
        return None

    def output_entropy(weights: Floats) -> float:
        if labelling.symbols_per_word == 1:
            return _entropy_bits(weights @ transitions)
        return _entropy_bits(transitions.T @ weights.reshape(labelling.order, -1) @ transitions)

    doubt = -labelling.bits_per_word * output_entropy(probs)
    for position in range(labelling.bits_per_word):
        bit = (labelling.labels >> position) & 1
        doubt += output_entropy(probs * bit) + output_entropy(probs * (1 - bit))
    return max(0.0, _entropy_bits(probs) - max(0.0, doubt)) / labelling.symbols_per_word


def binary_hard_rate_bits(probs: Floats, ber: float, labelling: Labelling) -> float | None:
    """The rate of a binary code after a slicer: H(word) - m H2(BER), for each symbol."""
    word_probs = labelling.word_probs(probs)
    if word_probs is None:
        return None
    doubt = labelling.bits_per_word * _entropy_bits(np.array([ber, 1 - ber]))
    return max(0.0, _entropy_bits(word_probs) - doubt) / labelling.symbols_per_word


def _entropy_bits(masses: Floats) -> float:
    return abs(float((masses * np.log2(np.maximum(masses, _TINY))).sum()))
