"""A sequence detector's SER, predicted from the dominant error events of its fitted channel.

A union bound over the events counts overlapping ones twice, and knows nothing of the wrong symbols
that survivors feed back. So each event is tried instead: the noise is pushed halfway to it, on data
that allows it and with that data's variances, and the real detector decides. Weighted by how likely
such noise is, the trials give the SER without bias, however low it is.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Counts, Floats, Signal, Symbols
from dsp.receiver.detection.residual import REACH, Residual
from dsp.receiver.detection.trellis import Trellis, branches
from dsp.receiver.detection.viterbi import Viterbi
from dsp.receiver.estimation.noise_shape import tail_depth
from dsp.receiver.stages import Forecast

_LONGEST = 24
_BEAM, _EVENTS = 64, 24
_PATTERNS, _TRIALS = 4096, 2048
_LEAD, _FOLLOWED, _LOOKAHEAD = 24, 64, 16
_TRIAL = _LEAD + _FOLLOWED + _LOOKAHEAD
_QUIET = 12
"""Right symbols that part one event from the next."""


def dominant_events(response: Floats, memory: int, order: int) -> tuple[Counts, Signal]:
    """The likeliest runs of errors of one level that start upwards, and what each adds to z.

    `response` is in sigmas for one level. An event ends when the paths meet in a state.

    >>> dominant_events(np.array([6.0, 5.0]), 1, 4)[0][:3, :4].tolist()
    [[1, 0, 0, 0], [1, -1, 0, 0], [1, -1, 1, 0]]
    """
    spread = _convolution(response, _LONGEST)
    rarity = -math.log(1 - 1 / order)  # the outer levels can err only one way
    live = np.eye(1, _LONGEST, dtype=np.int64)
    ended = []
    for length in range(2, _LONGEST + 1):
        live = np.repeat(live, 3, axis=0)
        live[:, length - 1] = np.resize([-1, 0, 1], len(live))
        moves = live @ spread * (np.arange(_LONGEST) < length)
        scores = (moves**2).sum(axis=1) / 8 + rarity * np.abs(live).sum(axis=1)
        met = ~live[:, max(length - memory, 0) : length].any(axis=1)
        ended.append((scores[met], live[met], moves[met]))
        live = live[~met][np.argsort(scores[~met], kind="stable")[:_BEAM]]
    scores, events, moves = map(np.concatenate, zip(*ended, strict=True))
    best = np.argsort(scores, kind="stable")[:_EVENTS]
    return events[best], moves[best].astype(np.float32)


def forecast(residual: Residual, response: Floats, precoding: bool) -> Forecast:
    """`response` is that to a step of one level. The trials are seeded."""
    trellis, rng = residual.trellis, np.random.default_rng(0)
    order, reach = trellis.order, trellis.reach
    x = rng.choice(order, reach + _PATTERNS + _TRIAL + REACH, p=trellis.probs).astype(np.uint8)
    clean, sigmas, carried = residual.of(x)

    def spans(values: np.ndarray, start: int = 0, count: int = _TRIAL) -> np.ndarray:
        """A row for each pattern."""
        return sliding_window_view(values[reach + start :], count)[:_PATTERNS]

    # For each pattern and event: how far along the event the noise must go for its path to win.
    sigma = float(np.median(sigmas))
    events, moves = dominant_events(response / sigma, trellis.memory, order)
    events, moves = np.vstack([events, -events]), np.float32(sigma) * np.vstack([moves, -moves])
    energies, numbers = (moves**2).sum(axis=1), branches(x, order, trellis.memory)
    shares = _boundaries(trellis, events[:, 0], energies / sigma**2, abs(response[0]))
    needed = shares[spans(numbers, _LEAD, 1)[:, 0]] * energies
    needed -= spans(residual.interference(x), _LEAD, _LONGEST) @ moves.T
    sent = spans(x, _LEAD, _LONGEST)
    outside = np.hstack([sent == order - 1, sent == 0]).astype(np.float32)
    barred = outside @ np.hstack([events > 0, events < 0]).T.astype(np.float32) > 0

    # The least push on the white noise that takes it there, and its depth in squared sigmas.
    colour = _convolution(residual.colour, _TRIAL, -REACH).astype(np.float32)
    pushes = moves @ colour[_LEAD:][:_LONGEST]
    sizes = needed.clip(0) / ((pushes**2).sum(axis=1) + np.float32(1e-20))
    depths = sizes**2 * (spans(sigmas**-2) @ pushes.T**2)
    logs = np.where(barred, -np.inf, -depths / 2)

    chances = np.exp(logs - logs.max()).ravel().cumsum(dtype=np.float64)
    drawn = np.searchsorted(chances, (np.arange(_TRIALS) + rng.random()) / _TRIALS * chances[-1])
    pattern, event = np.divmod(drawn, len(events))
    own_sigmas = spans(sigmas)[pattern]
    noise = rng.standard_normal((_TRIALS, _TRIAL), np.float32) * own_sigmas
    noise += sizes[pattern, event, None] * pushes[event]
    along = sizes[pattern] * ((noise / own_sigmas**2) @ pushes.T)
    densities = np.asarray(logs[pattern] + along - depths[pattern] / 2, np.float64)
    densities = (top := densities.max(axis=1)) + np.log(np.exp(densities.T - top).sum(axis=0))
    log_weights = float(logs.max()) + math.log(chances[-1] / _PATTERNS) - densities

    noise = noise @ colour
    noise[:, 1:] += spans(carried, 1, _TRIAL - 1)[pattern] * noise[:, :-1]
    z, before = spans(clean)[pattern] + noise, spans(x, -reach, reach)[pattern]
    decided = Viterbi(trellis).paths(z.ravel(), _TRIAL * np.arange(_TRIALS), _TRIAL, before)
    errors = _event_errors(decided, spans(x)[pattern], order if precoding else None)
    return _weighted(errors, log_weights, residual.symbols)


def _convolution(taps: Floats, size: int, first_lag: int = 0) -> Floats:
    """The matrix that filters a row of `size` values."""
    lags = np.arange(size) - np.arange(size)[:, None] - first_lag
    return np.where((lags >= 0) & (lags < len(taps)), taps.take(lags, mode="clip"), 0)


def _boundaries(trellis: Trellis, ways: Counts, distances: Signal, step: float) -> Signal:
    """For each first branch and event: halfway, but for uneven levels, RIN and P_X."""
    order, sigmas = trellis.order, np.sqrt(trellis.variances)
    own = np.arange(len(sigmas))[:, None]
    other = own - own % order + (own % order + ways).clip(0, order - 1)
    shares = np.abs(trellis.means[other] - trellis.means[own]) / max(step, 1e-9)
    shares *= sigmas[own] / (sigmas[own] + sigmas[other])
    logs = np.log(trellis.probs.clip(1e-30))
    odds = logs[own % order] - logs[other % order]
    return np.asarray(shares + odds / (distances + 1e-9), np.float32)


def _event_errors(decided: Symbols, sent: Symbols, precoded_order: int | None) -> Counts:
    """For each trial, the errors of the event that starts at the push, or 0 if none does."""
    steps = decided.astype(np.int8) - sent.astype(np.int8)
    wrong = steps != 0
    starts = wrong[:, _LEAD] & ~wrong[:, _LEAD - _QUIET : _LEAD].any(axis=1)
    steps, places = steps[starts, _LEAD - 1 : _LEAD + _FOLLOWED], np.arange(_FOLLOWED)
    latest = np.maximum.accumulate(np.where(steps[:, 1:] != 0, places, 0), axis=1)
    within = np.logical_and.accumulate(places - latest < _QUIET, axis=1)
    counted = (steps[:, 1:] + steps[:, :-1]) % precoded_order if precoded_order else steps[:, 1:]
    errors = np.zeros(len(wrong), np.int64)
    errors[starts] = np.count_nonzero(within & (counted != 0), axis=1)
    return errors


def _weighted(errors: Counts, log_weights: Floats, fitted_symbols: int) -> Forecast:
    if not errors.any():
        return Forecast(0.0, math.inf)
    errors, log_weights = errors[errors > 0], log_weights[errors > 0]
    terms = errors * np.exp(log_weights - log_weights.max())
    ser = math.exp(min(log_weights.max() + math.log(terms.sum() / _TRIALS), 0))
    by_trials = math.sqrt(max(terms @ terms / terms.sum() ** 2 - 1 / _TRIALS, 0))
    by_variance = (tail_depth(ser) ** 2 + 1) / math.sqrt(2 * fitted_symbols)
    log_error = math.hypot(by_trials, by_variance)
    return Forecast(ser, log_error, dispersion=float(terms @ errors / terms.sum()))
