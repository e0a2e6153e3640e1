"""The receiver's gain and responsivity, from whichever source determines them.

AC-coupled noise gives three coefficients for four unknowns. With gain K in V/W and responsivity R,
they are (K/R)^2 thermal^2, 2q K^2/R and K^2 RIN, of which the middle one is often lost in the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from calibration.cw import draws
from calibration.cw.inputs import MeterScatter, NoiseCapture, SquareWave, pairing
from calibration.cw.terms import Terms
from calibration.results import Source
from dsp.arrays import Floats
from dsp.errors import MeasurementError
from dsp.theory.link import ELECTRON_CHARGE_C

_USABLE_SHOT_ERROR = 0.1
_USABLE_DC_ERROR = 0.03
_LEAST_PROBE_SNR = 30.0
_MOST_COMPRESSION = 0.01


@dataclass(frozen=True, eq=False)
class Scale:
    """A gain or responsivity, a row a draw, and where it came from."""

    drawn: Floats
    source: Source

    @classmethod
    def stated(cls, value: float) -> "Scale":
        return cls(np.full(draws.DRAWS, value), "stated")


def gain_from_square_waves(
    probes: Sequence[SquareWave], terms: Terms, meter: MeterScatter | None, rng: np.random.Generator
) -> Scale:
    """From the brightest square wave. The others show whether the receiver compressed it."""
    ordered = sorted(probes, key=lambda probe: -probe.high_w)
    gain, *checks = (_probed_gain(probe, terms, meter, rng) for probe in ordered)
    for check in checks:
        loss = 1 - gain / check
        if loss[0] > _MOST_COMPRESSION + 3 * draws.standard_error(loss):
            raise MeasurementError(
                f"the receiver compresses the square wave that measures its gain, by {loss[0]:.0%} "
                "or more; calibrate at lower powers, or state the gain"
            )
    return Scale(gain * (1 + ordered[0].drive_error * draws.errors(rng, ())), "modulation")


def _probed_gain(
    probe: SquareWave, terms: Terms, meter: MeterScatter | None, rng: np.random.Generator
) -> Floats:
    """The power of the probe's harmonics in the reference band, over that of the light's.

    Averaging over harmonics evens out the ripple of reflections, as the thermal figure does.
    """
    spectrum, fundamental_hz = probe.spectrum, probe.frequency_hz
    top_hz = terms.bands.span_hz(terms.bands.reference)[1]
    if fundamental_hz > 2 * top_hz:
        raise MeasurementError(
            f"the receiver is too slow for the {fundamental_hz:.3g} Hz square wave that measures "
            "its gain; lower the scope's sample rate, or state the gain"
        )
    mean_w, swing_w = (probe.high_w + probe.low_w) / 2, abs(probe.high_w - probe.low_w) / 2
    noise = terms.thermal[0] + terms.shot[0] * mean_w + terms.rin[0] * (mean_w**2 + swing_w**2)
    orders = np.arange(1, max(min(top_hz, probe.limit_hz) / fundamental_hz, 2), 2)
    near = np.abs(spectrum.frequency_hz / fundamental_hz - orders[:, None]) <= 0.5
    background = near.sum(axis=1) * (noise @ terms.bands.reference)
    lines_v2 = (near @ spectrum.density - background) * spectrum.bin_hz
    if swing_w < 0.05 * mean_w or lines_v2[0] < _LEAST_PROBE_SNR * background[0] * spectrum.bin_hz:
        raise MeasurementError(
            "the square wave that measures the gain did not reach the scope; check the cables "
            "from AWG to modulator and from receiver to scope, or state the gain"
        )
    light_w2 = (4 * swing_w / (np.pi * orders)) ** 2 / 2
    # Each line beats with the noise under it, and the noise beside it scatters.
    bins = near.sum(axis=1).astype(np.float64)
    noise_v2 = background * spectrum.bin_hz
    variances = spectrum.relative_variance(bins) * noise_v2 * (2 * np.abs(lines_v2) + noise_v2)
    drawn_v2 = lines_v2 + np.sqrt(variances) * draws.errors(rng, orders.shape)
    gain = np.sqrt(np.maximum(np.mean(drawn_v2 / light_w2, axis=1), 0))
    if meter is not None:
        swing_error = meter.relative * np.hypot(probe.high_w, probe.low_w) / (2 * swing_w)
        gain *= 1 + swing_error * draws.errors(rng, (), meter.dof)
    return np.asarray(gain)


def gain_from_dc(
    darks: Sequence[NoiseCapture], lit: Sequence[NoiseCapture], rng: np.random.Generator
) -> Scale | None:
    """The slope of mean voltage against power, if the receiver is DC-coupled."""
    dark_v = pairing(darks, lit) @ [dark.spectrum.mean_v for dark in darks]
    volts = np.array([0, *([each.spectrum.mean_v for each in lit] - dark_v)])
    brightest = max(lit, key=lambda each: each.power_w).spectrum
    # No laser is so noisy that its noise matches its mean: a smaller shift is drift or leakage.
    if np.abs(volts).max() < 3 * np.sqrt(brightest.density.sum() * brightest.bin_hz):
        return None
    line = stats.linregress([0, *(each.power_w for each in lit)], volts)
    if not line.stderr < _USABLE_DC_ERROR * abs(line.slope):
        return None
    return Scale(abs(line.slope) + line.stderr * draws.errors(rng, (), len(volts) - 2), "dc")


def shot_scale(terms: Terms) -> Floats:
    """K^2 / R, as the linear term has it if it is all shot noise."""
    return terms.at_input(terms.shot) / (2 * ELECTRON_CHARGE_C)


def complete_from_shot(
    gain: Scale | None, responsivity: Scale | None, terms: Terms
) -> tuple[Scale | None, Scale | None]:
    """Either one from the other, where the shot term is precise enough."""
    shot = shot_scale(terms)
    if not draws.standard_error(shot) < _USABLE_SHOT_ERROR * shot[0]:
        return gain, responsivity
    shot = np.maximum(shot, 1e-3 * shot[0])
    if gain is None and responsivity is not None:
        gain = Scale(np.sqrt(shot * responsivity.drawn), "shot")
    elif gain is not None and responsivity is None:
        responsivity = Scale(gain.drawn**2 / shot, "shot")
    return gain, responsivity
