"""The P_X that maximises mutual information on fixed levels: a concave problem."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from dsp.arrays import Floats
from dsp.theory.channel import Channel
from dsp.theory.information import divergences_bits, fine_transitions
from dsp.theory.shaping.entropy import entropy_bits, flattened

_ROUNDING = 1e-12


def capacity_probs(channel: Channel, min_entropy_bits: float = 0.0) -> Floats:
    """SLSQP lands on exact zeros, which Blahut-Arimoto only creeps towards."""
    transitions, order = fine_transitions(channel), channel.constellation.order
    uniform = np.full(order, 1 / order)
    # Scaled by the uniform rate, so that the tolerance is relative at low SNR too.
    scale = max(float(uniform @ divergences_bits(uniform, transitions)), 1e-9)

    def loss(weights: Floats) -> tuple[float, Floats]:
        probs = _normalised(weights)
        divergences = divergences_bits(np.maximum(probs, _ROUNDING), transitions) / scale
        information = float(probs @ divergences)
        return -information, (information - divergences) / weights.sum()

    constraints: list[LinearConstraint | NonlinearConstraint] = [
        LinearConstraint(np.ones(order), 1, 1),
        NonlinearConstraint(lambda w: [entropy_bits(_normalised(w))], min_entropy_bits, np.inf),
    ]
    found = minimize(
        loss,
        uniform,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * order,
        constraints=constraints,
        options={"ftol": 1e-14, "maxiter": 1000},
    )
    probs = _normalised(np.where(found.x > _ROUNDING, found.x, 0))
    if entropy_bits(probs) < min_entropy_bits:
        return flattened(np.maximum(probs, _ROUNDING**2), min_entropy_bits)
    return probs


def _normalised(weights: Floats) -> Floats:
    positive = np.maximum(weights, 0)
    return positive / float(positive.sum())
