"""The rates that an analysis takes from a capture's file, and what it says of them."""

from collections.abc import Iterator
from contextlib import contextmanager

from dsp.errors import InputError, MeasurementError
from hil.capture import GIVEN, STAMPS, Capture

_SAMPLES_A_SYMBOL = (0.999, 1000)


def no_sample_rate(capture: Capture) -> InputError:
    doubts = [warning for warning in capture.warnings if GIVEN in warning]
    if doubts:
        return InputError(f"the capture's sample rate is in doubt: {doubts[0]}")
    return InputError("the capture does not say its sample rate; give it with --sample-rate")


def stated_baud(capture: Capture) -> float | None:
    """The file's baud rate, unless it cannot be this signal's: `Rs` may be a resistor."""
    low, high = _SAMPLES_A_SYMBOL
    fits = capture.baud and low <= (capture.sample_rate_hz or 0) / capture.baud <= high
    return capture.baud if fits else None


def capture_warnings(capture: Capture, given_baud: float | None) -> tuple[str, ...]:
    """The reader's doubts, but for those that a given baud rate settles."""
    if given_baud is not None:
        return tuple(warning for warning in capture.warnings if "--baud" not in warning)
    if capture.baud and not stated_baud(capture):
        unused = f"the file's baud rate, {capture.baud:g}, does not fit the sample rate"
        return (*capture.warnings, f"{unused} and is not used; --baud settles it")
    return capture.warnings


def rate_notes(capture: Capture, given_baud: float | None) -> list[str]:
    """Where the rates came from, if that is a name which might have meant something else."""
    notes = []
    if capture.sample_rate_source not in (None, STAMPS, GIVEN):
        notes.append(
            f"the sample rate, {capture.sample_rate_hz:.9g} Sa/s, is from "
            f"{capture.sample_rate_source}; --sample-rate overrides it"
        )
    if given_baud is None and (baud := stated_baud(capture)):
        notes.append(f"the baud rate, {baud:.9g}, is the one in the file; --baud overrides it")
    return notes


@contextmanager
def noting_rates(capture: Capture, given_baud: float | None) -> Iterator[list[str]]:
    """Yield `rate_notes`, and add them to a failure, of which they may be the cause."""
    notes = rate_notes(capture, given_baud)
    try:
        yield notes
    except MeasurementError as error:
        for note in (*notes, *(doubt for doubt in capture.warnings if GIVEN in doubt)):
            error.add_note(f"note: {note}")
        raise
