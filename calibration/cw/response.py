"""The receiver's |H(f)|^2, from the shape of its noise.

The dark spectrum is `|H|^2 thermal(f) + floor`. It shows the response precisely, once two things
are known: how thermal noise changes with frequency, and the scope's white floor. Each pair of them
is weighed by two witnesses. Noise that is linear in power is white, but often faint. The light's
whole noise is strong, but only likely to have a simple shape.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from calibration.cw import draws, rin_shape
from calibration.cw.bands import Bands, Density
from calibration.response import FrequencyResponse
from calibration.results import ReceiverKind
from dsp.arrays import Counts, Floats
from dsp.errors import InputError

# Thermal noise at the passband's edge is 1 + rise times that at DC. An amplifier's goes as
# 1 + (f / corner)^2, or near that exponent. ASE beating with itself falls along a line.
_FALLS = -np.geomspace(0.6, 0.01, 70)
_CLIMBS = {
    2.0: np.geomspace(0.004, 60, 160),
    1.5: np.geomspace(0.02, 60, 60),
    2.7: np.geomspace(0.02, 60, 60),
}
_GRIDS = [_FALLS, np.zeros(1), *_CLIMBS.values()]
_RISES = np.concatenate(_GRIDS)
_CHANCES_OF_RISE = (0.33, 0.06, 0.06)
_CHANCE_OF_FALL = {"pin": 0.005, "apd": 0.005, None: 0.02, "amplified": 0.3}
_CHANCE_THAT_RIN_FALLS = 0.2
_FLOORS = np.append(0, special.expit(np.linspace(-5, 5.5, 39)))  # shares of the least dark density
_CHANCE_THAT_RIN_STOPS = 1e-3
_STOPPED = 0.02
_MOST_FLOOR = 20.0
_SEEN_SIGMAS = 5.0
_LEAST_BANDS = 8
_STATED_TOLERANCE = 0.02
_UNALIASED = 0.75  # of half the sample rate; above it, what folds back has another rise


@dataclass(frozen=True, eq=False)
class Response:
    """Draws, a row each, with a column for each band.

    `power` is |H|^2 relative to the reference band, and `thermal` the receiver's own noise at the
    scope. `rise` is by how much that has grown at the input, at the passband's edge.
    `contradicted` says that a stated response is not the one that the noise shows.
    """

    power: Floats
    thermal: Floats
    rise: Floats
    contradicted: bool = False

    @cached_property
    def typical(self) -> Floats:
        return np.asarray(np.sort(self.power.T)[:, draws.DRAWS // 2])

    def take(self, rows: Counts) -> "Response":
        return Response(self.power[rows], self.thermal[rows], self.rise[rows], self.contradicted)


@dataclass(frozen=True, eq=False)
class Witnesses:
    """The dark noise, the term linear in power, and all that the light adds.

    `leakage` is the standard error of how much of `light` was mistaken for `linear`, and
    `shared_error` the part of the dark noise's error that `light` lacks by subtraction.
    """

    dark: Density
    linear: Density
    light: Density
    leakage: float
    shared_error: Floats


def estimate_response(
    bands: Bands,
    seen: Witnesses,
    kind: ReceiverKind | None,
    chance_of_floor: float,
    rng: np.random.Generator,
) -> tuple[Response, Response]:
    """By both witnesses, and by the linear term alone, which assumes nothing of the laser."""
    dark = seen.dark
    at = bands.centres_hz / bands.span_hz(bands.passband)[1]
    climbs = [1 + grid[:, None] * at**exponent for exponent, grid in _CLIMBS.items()]
    rises = np.vstack([np.maximum(1 + _FALLS[:, None] * at, 0.1), at**0, *climbs])
    level = dark.mean @ bands.reference
    least = float(np.min(dark.mean + 3 * dark.error))
    # The scope's floor can be told from the receiver's noise only as far as that rolls off.
    roll_off = level - least - 3 * np.sqrt(dark.error**2 @ bands.reference**2)
    floors = _FLOORS * max(min(least, _MOST_FLOOR * roll_off), 0)
    receivers = dark.mean - floors[:, None]

    fall = _CHANCE_OF_FALL[kind]
    prior = np.outer(
        _spread([fall, 1 - fall - sum(_CHANCES_OF_RISE), *_CHANCES_OF_RISE], _GRIDS),
        _spread([1 - chance_of_floor, chance_of_floor], [_FLOORS[:1], _FLOORS[1:]]),
    )
    by_linear = np.log(prior) + _linear_evidence(bands, seen, receivers, rises)
    by_both = by_linear + _light_evidence(bands, seen, receivers, rises)
    by_both += _stopband_evidence(bands, seen, receivers)
    scatter = dark.error * draws.errors(rng, dark.error.shape)

    def drawn(log_belief: Floats) -> Response:
        rise, floor = draws.choose(draws.probabilities(log_belief), rng)
        thermal = receivers[floor] + scatter
        power = thermal / rises[rise]
        return Response(power / (power @ bands.reference)[:, None], thermal, _RISES[rise])

    return drawn(by_both), drawn(by_linear)


def with_stated(
    stated: FrequencyResponse, bands: Bands, estimated: Response, by_linear: Response
) -> Response:
    """The stated response, as far as it reaches. If the noise rules it out, both are kept."""
    first_hz, last_hz = stated.frequency_hz[0], stated.frequency_hz[-1]
    low_hz, top_hz = bands.span_hz(bands.reference)[1], bands.span_hz(bands.passband)[1]
    if first_hz > low_hz or last_hz < 2 * low_hz:
        raise InputError(
            f"the response runs from {first_hz:.3g} to {last_hz:.3g} Hz, but must cover "
            f"{low_hz:.3g} to {2 * low_hz:.3g} Hz, and better all up to {top_hz:.3g} Hz; check "
            "the unit of its frequencies"
        )
    power = bands.means(stated.power(bands.bin_hz * np.arange(bands.edges[-1], dtype=float)))
    power /= power @ bands.reference
    covered = bands.centres_hz <= last_hz
    weights = bands.passband * covered
    least, most = np.quantile(by_linear.power @ weights / (power @ weights), [0.001, 0.999])
    contradicted = bool(least > 1 + _STATED_TOLERANCE or most < 1 - _STATED_TOLERANCE)
    believed = np.arange(draws.DRAWS) >= contradicted * 0.6 * draws.DRAWS
    power = np.where(believed[:, None] & covered, power, estimated.power)
    return Response(power, estimated.thermal, estimated.rise, contradicted)


def _spread(chances: list[float], grids: list[Floats]) -> Floats:
    sizes = [len(grid) for grid in grids]
    return np.repeat(np.divide(chances, sizes), sizes)


def _linear_evidence(bands: Bands, seen: Witnesses, receivers: Floats, rises: Floats) -> Floats:
    """The linear term is the response times a constant, plus a little of the light's noise."""
    linear, light = seen.linear.mean, seen.light.mean
    # The response is no more exact than the dark noise that it comes from.
    strength = linear @ bands.passband / (receivers[-1] @ bands.passband)
    variance = seen.linear.error**2 + (strength * seen.dark.error) ** 2 + (0.005 * linear) ** 2
    weights = _unaliased(bands) / variance

    def along(vector: Floats) -> Floats:
        return np.asarray((vector / rises) @ receivers.T)

    norm = (weights / rises**2) @ (receivers**2).T
    with_linear, with_light = along(weights * linear), along(weights * light)
    light_left = weights @ light**2 - with_light**2 / norm + seen.leakage**-2
    cross_left = weights @ (light * linear) - with_light * with_linear / norm
    chi2 = weights @ linear**2 - with_linear**2 / norm - cross_left**2 / light_left
    rough = max(chi2.min() / np.count_nonzero(weights), 1)
    return np.asarray(-chi2 / rough / 2)


def _light_evidence(bands: Bands, seen: Witnesses, receivers: Floats, rises: Floats) -> Floats:
    light, dark = seen.light, seen.dark
    clear = (light.mean > _SEEN_SIGMAS * light.error) & _unaliased(bands)
    # Far beyond the roll-off, the receiver's share of the dark noise is lost in its scatter.
    passed = light.mean * (dark.mean @ bands.reference) / abs(light.mean @ bands.reference)
    clear &= (passed > _SEEN_SIGMAS * dark.error) | (bands.passband > 0)
    if clear.sum() < _LEAST_BANDS:
        return np.zeros((len(rises), len(receivers)))
    thermal = np.maximum(receivers, dark.error)[:, clear]
    light_error, dark_error = (light.error / light.mean)[clear], dark.error[clear] / thermal
    shared = (seen.shared_error / light.mean)[clear] * dark_error
    log_likelihood = rin_shape.log_likelihoods(
        np.array([bands.edges_hz[:-1], bands.edges_hz[1:]])[:, clear],
        np.log(light.mean[clear] / thermal) + (light_error**2 - dark_error**2) / 2,
        light_error**2 + dark_error**2 + 2 * shared,
        np.log(rises[:, clear]),
    )
    # RIN that itself falls with frequency looks just like more of a rise.
    further = _RISES - _RISES[:, None]
    spacing = np.abs(_RISES) * _spread([0, 0, *_CHANCES_OF_RISE], _GRIDS) / sum(_CHANCES_OF_RISE)
    falls = (further > 0) * spacing / np.maximum(further, 0.1 * np.abs(_RISES) + 1e-3)
    falls *= _CHANCE_THAT_RIN_FALLS
    likelihood = np.exp(log_likelihood - log_likelihood.max())
    return np.asarray(
        np.log((1 - _CHANCE_THAT_RIN_FALLS) * likelihood + falls @ likelihood + 1e-30)
    )


def _stopband_evidence(bands: Bands, seen: Witnesses, receivers: Floats) -> Floats:
    """For each floor: where the light's noise has stopped, so has the receiver's, or RIN stops.

    What little is left of the two is roughly in the ratio that they have at the edge.
    """
    light, dark = seen.light, seen.dark
    level = abs(light.mean @ bands.reference)
    stopped = np.abs(light.mean) + 2 * light.error < _STOPPED * level
    edge = np.flatnonzero(light.mean > np.maximum(_STOPPED * level, _SEEN_SIGMAS * light.error))[
        -4:
    ]
    if not (stopped.any() and edge.any()):
        return np.zeros(1)
    weights = draws.probabilities(-2 * np.log(dark.error[stopped]))
    ratio = receivers[:, edge].sum(axis=1) / light.mean[edge].sum()
    passed = ratio * (light.mean[stopped] @ weights)
    error = np.hypot(2 * passed, 0.005 * dark.mean[stopped] @ weights)
    error = np.hypot(error, np.sqrt(dark.error[stopped] ** 2 @ weights**2))
    chance = np.exp(-(((receivers[:, stopped] @ weights - passed) / error) ** 2) / 2)
    return np.asarray(np.log(chance + _CHANCE_THAT_RIN_STOPS))


def _unaliased(bands: Bands) -> NDArray[np.bool_]:
    return np.asarray(bands.centres_hz < _UNALIASED * bands.edges_hz[-1])
