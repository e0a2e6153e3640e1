"""What decoding a precoded signal does to the errors of a slicer with no feedback."""

import math

import numpy as np
from scipy import special

from dsp.arrays import Signal, Symbols
from dsp.receiver.estimation.noise_shape import tail_depth
from dsp.receiver.estimation.slicer_model import Propagation, SlicerModel


def decoding_propagation(soft: Signal, sent: Symbols, model: SlicerModel) -> Propagation:
    """A lone error becomes two. Correlated noise puts errors side by side, which then share one.

    If they are of opposite sign, or the signal is NRZ, the one that they share cancels.
    """
    channel, order = model.channel, len(model.channel.sigmas)
    noise = (soft - channel.constellation.levels[sent]) / channel.sigmas[sent]
    rho = float(np.clip(noise[1:] @ noise[:-1] / (noise @ noise + 1e-30), -0.999, 0.999))
    depth, slope = tail_depth(model.ser), math.sqrt((1 - rho) / (1 + rho))
    # Owen's T gives the chance that the next sample too lies beyond `depth`, on either side.
    beyond = 1 - 2 * special.owens_t(depth, [slope, 1 / slope]) / special.ndtr(-depth)
    alike, opposite = beyond * (1 - 1 / order)
    factor = 2 - 2 * opposite - (2 if order == 2 else 1) * alike
    return Propagation(float(factor), dispersion=2.0)
