"""A BERT or a transceiver: a standard pattern at its own rate, with no remote port.

Its levels are set as a user sets a BERT's eye heights, so that the light's are evenly spaced.
"""

import numpy as np
from numpy.typing import NDArray

from sim_backend.link import modulators
from sim_backend.link.kernels import Signal
from sim_backend.link.settings import LinkSettings

SAMPLES_A_SYMBOL = 4
LONGEST = 2**20
"""A longer pattern starts again after this many symbols, where a receiver sees a slip."""

_TAPS = {
    7: (6, 7),
    9: (5, 9),
    11: (9, 11),
    13: (1, 2, 12, 13),
    15: (14, 15),
    20: (3, 20),
    23: (18, 23),
    31: (28, 31),
}
_SSPRQ_SEEDS = {0x00000002: 10924, 0x34013FF7: 10922, 0x0CCCCCCC: 10922}
_CURVE_POINTS = 4001

_Levels = NDArray[np.uint8]


def pattern(name: str) -> _Levels:
    """One period, or the first `LONGEST` symbols of it, as level indices."""
    if name == "SSPRQ":
        bits = np.concatenate([_shifted_out(31, *section) for section in _SSPRQ_SEEDS.items()])
        first, second = _gray(bits), _gray(np.concatenate([bits, bits])[1:-1])
        return np.concatenate([first, 3 - first, second[:16383], 3 - second[16383:]])
    cells = int(name.removeprefix("PRBS").removesuffix("Q"))
    symbols, seed = min(2**cells - 1, LONGEST), 0x5A5A5A5B % 2**cells
    if name.endswith("Q"):
        return _gray(_shifted_out(cells, seed, 2 * symbols))
    return _shifted_out(cells, seed, symbols)


def precoded(data: _Levels) -> _Levels:
    """What a precoder that runs on sends, until it repeats or has sent `LONGEST` symbols."""
    order, values, line = int(data.max()) + 1, data.tolist(), bytearray()
    last = first = order - 1
    while not line or (last != first and len(line) < LONGEST):
        for value in values:
            line.append(last := (value - last) % order)
    return np.frombuffer(line, np.uint8)[:LONGEST]


def drive(settings: LinkSettings, name: str, er_db: float, precodes: bool = False) -> Signal:
    """One period of volts: flat in the middle of each symbol, with edges half a symbol long."""
    levels = precoded(pattern(name)) if precodes else pattern(name)
    depth = np.tanh(er_db * np.log(10) / 20)
    wanted = (1 + depth * np.linspace(-1, 1, int(levels.max()) + 1)) / 2
    reach_v = {
        "mzm": settings.mzm_v_pi_v / 2,
        "eml": settings.eml_v0_v,
        "dml": settings.dml_swing_v / 2,
    }[settings.transmitter]
    volts = np.linspace(-reach_v, reach_v, _CURVE_POINTS, dtype=np.float32)
    curve = modulators.transmission(settings.model_copy(update={"mzm_bias_error_v": 0}), volts)
    held = np.interp(wanted, curve, volts).astype(np.float32)[levels].repeat(SAMPLES_A_SYMBOL)
    return np.asarray((np.roll(held, -1) + np.roll(held, -2)) / 2, np.float32)


def _shifted_out(cells: int, seed: int, count: int) -> _Levels:
    """The feedback bits of a shift register. PRBS31's output is inverted."""
    taps = sum(1 << (tap - 1) for tap in _TAPS[cells])
    register, full, bits = seed, 2**cells - 1, bytearray(count)
    for at in range(count):
        bits[at] = bit = (register & taps).bit_count() & 1
        register = (register << 1 | bit) & full
    return np.frombuffer(bits, np.uint8) ^ np.uint8(cells == 31)


def _gray(bits: _Levels) -> _Levels:
    return np.asarray(2 * bits[::2] + (bits[::2] ^ bits[1::2]), np.uint8)
