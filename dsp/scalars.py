"""numpy's scalars as Python's, since a float32 rate would make every sum that it enters float32."""

from typing import Any


def plain(value: Any) -> Any:
    """A numpy scalar, or an array of no dimensions, as Python's own. Anything else as it is.

    >>> import numpy as np
    >>> plain(np.float32(0.5)), plain(np.array(3)), plain("PRBS7")
    (0.5, 3, 'PRBS7')
    """
    return value.item() if getattr(value, "ndim", None) == 0 else value


def make_fields_plain(frozen: object) -> None:
    """For the start of a frozen dataclass's `__post_init__`."""
    vars(frozen).update({name: plain(value) for name, value in vars(frozen).items()})
