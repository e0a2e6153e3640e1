"""Whether the laser's noise is still strong at half the sample rate, beyond which it folds back."""

import math

import numpy as np

from dsp.arrays import Samples

_SAMPLES = 1 << 18
_TOP_BAND = 0.06
_STRONG = 0.25
_SEEN_SIGMAS = 5


def reaches_nyquist(samples: Samples, rin_per_sample: float, mean_light: float) -> bool:
    """From how the noise at the top of the band follows the signal.

    `rin_per_sample` is RIN in 1/Hz times the sample rate. `mean_light` is how far the samples' mean
    is from what they would read in the dark.
    """
    count = 1 << int(math.log2(min(len(samples), _SAMPLES)))
    start = (len(samples) - count) // 2
    signal = np.asarray(samples[start : start + count], np.float64) / mean_light
    signal -= signal.mean()
    spectrum = np.fft.rfft(signal)
    spectrum[: round((0.5 - _TOP_BAND) * count)] = 0
    squares = np.fft.irfft(spectrum) ** 2

    # The narrow band smears the noise in time, so it is compared with the signal smeared alike.
    reach = np.arange(-32, 33)
    smear = np.sinc(2 * _TOP_BAND * reach) ** 2
    light = np.convolve(signal, smear / smear.sum(), "same")
    products = (light * (squares - squares.mean())).reshape(64, -1).mean(axis=1) / light.var()
    slope, error = products.mean(), products.std() / math.sqrt(len(products))
    return bool(slope > max(_STRONG * 2 * rin_per_sample * _TOP_BAND, _SEEN_SIGMAS * error))
