"""Fit the vertical range to the signal, on any scope."""

import numpy as np

from instruments.errors import InstrumentError
from instruments.roles import Scope
from instruments.values import Trace, Vertical

PROBE_POINTS = 50_000
MOST_TRIES = 12


def autorange(scope: Scope) -> Vertical:
    """Centre the signal and let it fill most of the screen, judged at the present time base."""
    screen = scope.vertical()
    for _ in range(MOST_TRIES):
        trace = scope.acquire()
        if trace.clipped:
            screen = _widen(scope, screen, 4.0)
            continue
        wanted = _fitting_screen(trace)
        fitted = scope.set_vertical(wanted.range_v, wanted.offset_v)
        # The scope may have rounded the range down, or be unable to reach the offset.
        needed_v = wanted.range_v + 2 * abs(wanted.offset_v - fitted.offset_v)
        if fitted.range_v < 0.9 * needed_v:
            fitted = scope.set_vertical(
                max(needed_v, min(screen.range_v, 2 * needed_v)), wanted.offset_v
            )
        # A signal that covered only a few codes has to be looked at again.
        if fitted.range_v > screen.range_v / 8:
            return fitted
        screen = fitted
    raise _no_fit(scope, screen)


def acquire_autoranged(scope: Scope, sample_rate_hz: float | None, points: int) -> Trace:
    """An unclipped record of at least `points` samples, with the range found on short ones."""
    scope.set_timebase(sample_rate_hz, min(points, PROBE_POINTS))
    screen = autorange(scope)
    if points > PROBE_POINTS:
        scope.set_timebase(sample_rate_hz, points)
    for _ in range(MOST_TRIES):
        trace = scope.acquire()
        if not trace.clipped:
            return trace
        screen = _widen(scope, screen, 1.3)
    raise _no_fit(scope, screen)


def _fitting_screen(trace: Trace) -> Vertical:
    """Noise needs more headroom than a data signal: its peaks grow with the record's length."""
    low, high = float(trace.codes.min()), float(trace.codes.max())
    is_noise = high - low > 6.5 * np.std(trace.codes[:PROBE_POINTS])
    range_v = (high - low) * trace.scale_v * (1.55 if is_noise else 1.25)
    return Vertical(range_v, (low + high) / 2 * trace.scale_v + trace.offset_v)


def _widen(scope: Scope, screen: Vertical, factor: float) -> Vertical:
    for range_v in (factor * screen.range_v, 2.5 * screen.range_v):
        wider = scope.set_vertical(range_v, screen.offset_v)
        if wider.range_v > 1.01 * screen.range_v:
            return wider
    raise _no_fit(scope, screen)


def _no_fit(scope: Scope, screen: Vertical) -> InstrumentError:
    return scope.connection.failure(
        scope.range_command(screen.range_v),
        f"the signal is clipped at a range of {screen.range_v:g} V, and no range was found that "
        "holds it; lower the optical power or attenuate the signal",
    )
