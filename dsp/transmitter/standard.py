"""Standard test patterns by name, in any letter case."""

import numpy as np

from dsp.arrays import Symbols
from dsp.errors import InputError
from dsp.transmitter.prbs import PRBS, from_seed, gray_symbols

PATTERN_NAMES = (*PRBS, "SSPRQ")
UNSTORED_PATTERNS = ("PRBS31", "PRBS31Q")
"""Too long to hold: find these in a capture with `dsp.transmitter.prbs.solve_register`."""

_SSPRQ_SECTIONS = ((0x00000002, 10924), (0x34013FF7, 10922), (0x0CCCCCCC, 10922))


def pattern_order(name: str) -> int:
    """How many levels the pattern has.

    >>> pattern_order("prbs7"), pattern_order("SSPRQ")
    (2, 4)
    """
    return 4 if _known(name).endswith("Q") else 2


def standard_pattern(name: str) -> Symbols:
    """One period of a standard test pattern.

    Parameters
    ----------
    name : str
        PRBS7, 9, 11, 13, 15, 20 or 23, PRBS13Q or SSPRQ, in any letter case. PRBS31 and PRBS31Q
        are too long to hold, though the receiver locks to them.

    Returns
    -------
    ndarray of uint8
        Level indices, 0 for the lowest optical power.

    Examples
    --------
    >>> import dsp
    >>> np.bincount(dsp.standard_pattern("PRBS13Q")).tolist()
    [2047, 2048, 2048, 2048]
    """
    name = _known(name)
    if name in UNSTORED_PATTERNS:
        raise InputError(
            f"{name} repeats only after {len(PRBS[name])} symbols, which is too long to hold or "
            "to load into an AWG; it can be locked to in a capture, but send a shorter pattern"
        )
    return _ssprq() if name == "SSPRQ" else PRBS[name][:]


def _known(name: str) -> str:
    if name.upper() not in PATTERN_NAMES:
        raise InputError(f"no pattern is called {name!r}; use {', '.join(PATTERN_NAMES)}")
    return name.upper()


def _ssprq() -> Symbols:
    delays = PRBS["PRBS31"].delays
    bits = np.concatenate(
        [from_seed(delays, seed, inverted=True)[:length] for seed, length in _SSPRQ_SECTIONS]
    )
    plain = gray_symbols(bits)
    shifted = gray_symbols(np.tile(bits, 2)[1:-1])
    half = len(shifted) // 2
    return np.concatenate([plain, 3 - plain, shifted[:half], 3 - shifted[half:]])
