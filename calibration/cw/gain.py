"""The receiver's gain and responsivity, from whichever source determines them.

AC-coupled noise gives three coefficients for four unknowns. With gain K in V/W and responsivity R,
they are (K/R)^2 thermal^2, 2q K^2/R and K^2 RIN, of which the middle one is often lost in the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from calibration.cw import draws
from calibration.cw.inputs import MeterScatter, NoiseCapture, SquareWave, dc_levels
from calibration.cw.terms import Terms
from calibration.results import ReceiverKind, Source
from dsp.arrays import Counts, Floats
from dsp.errors import MeasurementError
from dsp.theory.link import ELECTRON_CHARGE_C

_USABLE_SHOT_ERROR = 0.1
_USABLE_DC_ERROR = 0.03
_LEAST_PROBE_SNR = 30.0
_MOST_COMPRESSION = 0.01

# The chances that the linear term is a PIN photodiode's 2qI; more than that; less, as when a stated
# value is wrong; and absent, as in the paper's model.
_SHOT_PRIOR = {
    "pin": (0.85, 0.05, 0.05, 0.05),
    None: (0.6, 0.3, 0.05, 0.05),
    "apd": (0.02, 0.95, 0.02, 0.01),
    "amplified": (0.02, 0.95, 0.02, 0.01),
}
_STATED_SHOT_ERROR = 0.05
_MOST_SHOT_RATIO = 1e4
_USUAL_RESPONSIVITY_A_W = (0.2, 1.2)


@dataclass(frozen=True, eq=False)
class Scale:
    """A gain or responsivity, a row a draw, and where it came from."""

    drawn: Floats
    source: Source

    @classmethod
    def stated(cls, value: float) -> "Scale":
        return cls(np.full(draws.DRAWS, value), "stated")

    def take(self, rows: Counts) -> "Scale":
        return Scale(self.drawn[rows], self.source)


def gain_from_square_waves(
    probes: Sequence[SquareWave], terms: Terms, meter: MeterScatter | None, rng: np.random.Generator
) -> Scale:
    """From the brightest square wave. The others show if it was compressed more than the noise."""
    ordered = sorted(probes, key=lambda probe: -probe.high_w)
    gain, *checks = (_probed_gain(probe, terms, meter, rng) for probe in ordered)
    for check in checks:
        loss = 1 - gain / check
        if draws.value(loss) > _MOST_COMPRESSION + 3 * draws.standard_error(loss):
            raise MeasurementError(
                "the receiver compresses the square wave that measures its gain, by "
                f"{draws.value(loss):.0%} or more; calibrate at lower powers, or state the gain"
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
    reference = terms.bands.reference
    noise = terms.thermal @ reference + terms.shot * mean_w
    noise += terms.rin @ reference * (mean_w**2 + swing_w**2)
    orders = np.arange(1, max(min(top_hz, probe.limit_hz) / fundamental_hz, 2), 2)
    near = np.abs(spectrum.frequency_hz / fundamental_hz - orders[:, None]) <= 0.5
    background = near.sum(axis=1) * draws.value(noise)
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
    gain /= terms.gain_between(probe.low_w, probe.high_w)
    if meter is not None:
        swing_error = meter.relative * np.hypot(probe.high_w, probe.low_w) / (2 * swing_w)
        gain *= 1 + swing_error * draws.errors(rng, (), meter.dof)
    return np.asarray(gain)


def gain_from_dc(
    darks: Sequence[NoiseCapture],
    lit: Sequence[NoiseCapture],
    terms: Terms,
    rng: np.random.Generator,
) -> Scale | None:
    """The slope of mean voltage against power, if the receiver is DC-coupled."""
    levels = dc_levels(darks, lit)
    if levels is None:
        return None
    volts = np.append(0, levels)
    powers_w = (0.0, *(each.power_w for each in lit))
    light = np.column_stack([power_w * terms.gain_between(0, power_w) for power_w in powers_w])
    volts, light = volts - volts.mean(), light - light.mean(axis=1, keepdims=True)
    spread, dof = np.sum(light**2, axis=1), len(volts) - 2
    slope = light @ volts / spread
    error = draws.value(
        np.sqrt(np.sum((volts - slope[:, None] * light) ** 2, axis=1) / dof / spread)
    )
    if not error < _USABLE_DC_ERROR * abs(draws.value(slope)):
        return None
    return Scale(np.abs(slope) + error * draws.errors(rng, (), dof), "dc")


def shot_ratio(terms: Terms, gain: Floats, responsivity: Floats) -> Floats:
    """The linear term over 2qI."""
    return terms.shot * responsivity / (2 * ELECTRON_CHARGE_C * gain**2)


def plausible_draws(
    terms: Terms,
    gain: Scale,
    responsivity: Scale | None,
    kind: ReceiverKind | None,
    rng: np.random.Generator,
) -> Counts:
    """Draws chosen again, by how likely such a receiver is to have their linear term.

    Compression and a small linear term bend the noise alike, but no photodiode has less than 2qI.
    """
    usual = rng.permutation(np.geomspace(*_USUAL_RESPONSIVITY_A_W, draws.DRAWS))
    ratio = shot_ratio(terms, gain.drawn, responsivity.drawn if responsivity else usual)
    # Detail much finer than the data resolves would only leave fewer draws.
    blur = np.hypot(_STATED_SHOT_ERROR, np.subtract(*np.quantile(ratio, [0.75, 0.25])) / 5)
    above_zero, above_one = special.ndtr(ratio / blur), special.ndtr((ratio - 1) / blur)
    densities = (
        np.exp(-(((ratio - 1) / blur) ** 2) / 2) / (blur * np.sqrt(2 * np.pi)),
        above_one / np.maximum(ratio, max(blur, 1)) / np.log(_MOST_SHOT_RATIO),
        above_zero - above_one,
        np.exp(-((ratio / blur) ** 2) / 2) / (blur * np.sqrt(2 * np.pi)),
    )
    belief = np.dot(_SHOT_PRIOR[kind], densities) + 1e-3 / (1 + np.abs(ratio))
    marks = (np.arange(draws.DRAWS) + 0.5) / draws.DRAWS
    return np.asarray(np.searchsorted(np.cumsum(belief), marks * belief.sum()))


def complete_from_shot(
    gain: Scale | None, responsivity: Scale | None, terms: Terms
) -> tuple[Scale | None, Scale | None]:
    """Either one from the other for a PIN photodiode, where the shot term is precise enough."""
    shot = terms.shot / (2 * ELECTRON_CHARGE_C)
    if not draws.standard_error(shot) < _USABLE_SHOT_ERROR * draws.value(shot):
        return gain, responsivity
    shot = np.maximum(shot, 1e-3 * draws.value(shot))
    if gain is None and responsivity is not None:
        gain = Scale(np.sqrt(shot * responsivity.drawn), "shot")
    elif gain is not None and responsivity is None:
        responsivity = Scale(gain.drawn**2 / shot, "shot")
    return gain, responsivity
