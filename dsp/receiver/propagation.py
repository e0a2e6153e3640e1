"""How many errors a DFE makes of each one that noise alone would make."""

import numpy as np

from dsp.arrays import Signal
from dsp.receiver.feedback import Feedback
from dsp.theory.channel import Channel
from dsp.theory.error_rates import confusion_matrix
from dsp.theory.regions import Regions

_BURSTS = 4096
_SPACING = 128
LOG_ERROR = 0.02
"""About the relative standard error of the result."""


def error_propagation(
    channel: Channel, regions: Regions, feedback: Feedback, taps: Signal
) -> float:
    """By a seeded run of the Gaussian model, with errors forced so that any SER will do."""
    means, probs = channel.constellation.levels, channel.constellation.probs
    mistakes = probs[:, None] * confusion_matrix(channel, regions) * (1 - np.eye(len(means)))
    if len(taps) == 0 or mistakes.sum() < 1e-290:
        return 1.0
    rng = np.random.default_rng(0)
    sent = rng.choice(len(means), _BURSTS * _SPACING, p=probs).astype(np.uint8)
    soft = rng.standard_normal(len(sent), np.float32) * channel.sigmas.astype(np.float32)[sent]
    soft += means.astype(np.float32)[sent]
    forced = rng.choice(mistakes.size, _BURSTS, p=mistakes.ravel() / mistakes.sum())
    sent[::_SPACING], taken_for = np.divmod(forced, len(means))
    soft[::_SPACING] = means[taken_for]

    by_noise = np.count_nonzero(regions.decide(soft) != sent)
    feedback.apply(soft, sent, regions, taps[None, :])
    return int(np.count_nonzero(regions.decide(soft) != sent)) / max(int(by_noise), 1)
