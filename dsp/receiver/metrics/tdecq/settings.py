"""How TDECQ is to be measured."""

import math
from dataclasses import dataclass

from dsp.errors import InputError

MAX_TAPS = 31
MIN_SYMBOLS = 4096
MAX_SYMBOLS = 1 << 22
DEFAULT_SYMBOLS = 4 * 65535

_RANGES = {
    "taps": ("the number of taps", 1, MAX_TAPS),
    "precursors": ("the number of precursors", 0, MAX_TAPS - 1),
    "target_ser": ("the target SER", 1e-9, 0.05),
    "threshold_adjust": ("the share of OMA by which thresholds may move", 0, 0.1),
    "symbols": ("the number of symbols", MIN_SYMBOLS, MAX_SYMBOLS),
}


@dataclass(frozen=True, kw_only=True)
class TdecqSettings:
    """The reference receiver, and what is known of the scope.

    Parameters
    ----------
    prefiltered : bool
        Whether the capture has already passed the reference filter, a fourth-order Bessel-Thomson
        low-pass that is 3 dB down at half the baud rate.
    scope_noise : float, optional
        The rms noise of the scope and its photoreceiver after that filter, in the capture's unit.
    scope_bandwidth_hz : float, optional
        Of the scope and its photoreceiver, in Hz. It is only checked against the baud rate.
    taps : int
        Of the reference equaliser, one UI apart.
    precursors : int
        The most taps that may come before the main one.
    target_ser : float
        The symbol error rate up to which noise is added.
    threshold_adjust : float
        The share of OMA by which each threshold may move.
    clock_bandwidth_hz : float, optional
        The corner of the clock recovery, in Hz; faster jitter is part of the penalty. By default
        4 MHz, and less in proportion below 26.5625 GBd.
    symbols : int
        The most that are used, from the start of the capture; four periods of SSPRQ by default.

    Examples
    --------
    >>> TdecqSettings(taps=15, precursors=3).target_ser
    0.00048
    """

    prefiltered: bool = False
    scope_noise: float | None = None
    scope_bandwidth_hz: float | None = None
    taps: int = 5
    precursors: int = 2
    target_ser: float = 4.8e-4
    threshold_adjust: float = 0.0
    clock_bandwidth_hz: float | None = None
    symbols: int = DEFAULT_SYMBOLS

    def __post_init__(self) -> None:
        for name, (words, low, high) in _RANGES.items():
            if not low <= (value := getattr(self, name)) <= high:
                raise InputError(f"{words} must be from {low:.9g} to {high:.9g}, not {value:.9g}")
        for name in ("taps", "precursors", "symbols"):
            if (value := getattr(self, name)) != int(value):
                raise InputError(f"{_RANGES[name][0]} must be a whole number, not {value:g}")
            object.__setattr__(self, name, int(value))
        if self.scope_noise is not None and not 0 <= self.scope_noise < math.inf:
            raise InputError(f"the scope's noise is an rms of 0 or more, not {self.scope_noise:g}")
        for name, hertz in (("scope", self.scope_bandwidth_hz), ("clock", self.clock_bandwidth_hz)):
            if hertz is not None and not 0 < hertz < math.inf:
                raise InputError(f"the {name}'s bandwidth must be above 0 Hz, not {hertz:g}")
