"""Check the analytic SER by drawing symbols."""

from collections.abc import Callable
from dataclasses import dataclass

from dsp.errors import InputError
from dsp.theory.channel import Noise
from dsp.theory.constellation import Constellation
from dsp.theory.detection import Rule, decision_regions
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.intervals import binomial_interval
from dsp.theory.link import Link, noise_of

COUNTED_SYMBOLS = 100_000_000
WEIGHTED_SYMBOLS = 1_000_000
MAX_SYMBOLS = 10**15
MAX_THREADS = 1024


@dataclass(frozen=True)
class Simulation:
    """`ser_interval` is 95 %: exact for a plain count, from the weights' spread otherwise.

    Under importance sampling `errors` counts the errors forced, so it is not SER times `symbols`.
    """

    symbols: int
    errors: int
    ser_measured: float
    ser_interval: tuple[float, float]
    ser_predicted: float
    rule: Rule
    seed: int
    importance_sampling: bool


def simulate(
    constellation: Constellation,
    link: Link | Noise | None = None,
    rule: Rule = "map",
    *,
    symbols: int | None = None,
    seed: int = 0,
    max_errors: int | None = None,
    importance_sampling: bool = False,
    threads: int | None = None,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Simulation:
    """Monte Carlo of Y = X + Z sigma(X), in constant memory, the same for any `threads`.

    `map` decides by arg-max; the other rules slice at their thresholds. `symbols` defaults to
    1e8, or 1e6 with importance sampling. `max_errors` stops the run at that error.

    >>> run = simulate(Constellation.pam(4), Link(rin_db=-146), importance_sampling=True)
    >>> run.ser_predicted < 1e-15, round(run.ser_measured / run.ser_predicted, 1)
    (True, 1.0)
    """
    if symbols is None:
        symbols = WEIGHTED_SYMBOLS if importance_sampling else COUNTED_SYMBOLS
    symbols = _whole("symbols", symbols, 1, MAX_SYMBOLS)
    seed = _whole("seed", seed, 0, 2**128)
    if max_errors is not None:
        max_errors = _whole("max_errors", max_errors, 1, MAX_SYMBOLS)
    if threads is not None:
        threads = _whole("threads", threads, 1, MAX_THREADS)
    channel = noise_of(link, constellation).channel(constellation)
    predicted = symbol_error_rate(channel, decision_regions(channel, rule))

    if importance_sampling:
        from dsp.theory.monte_carlo.importance import weigh_errors

        if max_errors is not None:
            raise InputError("importance sampling forces errors, so it cannot stop after a number")
        weighted = weigh_errors(channel, rule, symbols, seed, progress)
        errors, measured, interval = weighted.errors, weighted.ser, weighted.interval
    else:
        # Imported here so that importance sampling does not wait for numba.
        from dsp.theory.monte_carlo.counting import count_errors

        symbols, errors = count_errors(channel, rule, symbols, seed, max_errors, threads, progress)
        measured, interval = errors / symbols, binomial_interval(errors, symbols)
    return Simulation(
        symbols, errors, measured, interval, predicted, rule, seed, importance_sampling
    )


def _whole(name: str, value: float, low: int, high: int) -> int:
    if not low <= value <= high or value != int(value):
        raise InputError(f"{name} must be a whole number from {low} to {high:.4g}, not {value:g}")
    return int(value)
