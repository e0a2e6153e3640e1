"""The two ways in which a computation refuses to give a number."""


class InputError(ValueError):
    """The input is impossible or ambiguous. The message names the cause and the remedy."""


class MeasurementError(RuntimeError):
    """The input is well formed, but the measurement in it failed."""


class LockError(MeasurementError):
    """The receiver found no symbol clock, or did not find the reference in the capture."""
