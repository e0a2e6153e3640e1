"""The two ways in which a computation refuses to give a number."""


class InputError(ValueError):
    """The input is impossible or ambiguous. The message names the cause and the remedy.

    Examples
    --------
    >>> import dsp
    >>> try:
    ...     dsp.Constellation.pam(1)
    ... except dsp.InputError as error:
    ...     print(error)
    a constellation has 2 to 64 levels, not 1
    """


class MeasurementError(RuntimeError):
    """The input is well formed, but the measurement in it failed.

    Examples
    --------
    >>> import dsp
    >>> issubclass(dsp.LockError, dsp.MeasurementError)  # catching this catches a failed lock
    True
    """


class LockError(MeasurementError):
    """The receiver found no symbol clock, or did not find the reference in the capture.

    Examples
    --------
    >>> import hil, dsp
    >>> try:  # doctest: +SKIP
    ...     result = hil.analyze("capture.wfm", reference="PRBS13Q")
    ... except dsp.LockError as error:
    ...     print("no lock:", error)
    """
