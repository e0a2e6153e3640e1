"""LeCroy's 346-byte waveform descriptor, template LECROY_2_3."""

import struct

from sim_backend.scope.record import WORDS_PER_BYTE, Setup

LENGTH = 346
GRID_TOP_CODE = 30720


def describe(setup: Setup, channel: int, window: range, width: int, little_endian: bool) -> bytes:
    """Describe the points `window` of a record. Volts are gain * code - offset."""
    words_per_code = WORDS_PER_BYTE if width == 1 else 1
    fields: dict[int, tuple[str, bytes | float]] = {
        0: ("16s", b"WAVEDESC"),
        16: ("16s", b"LECROY_2_3"),
        32: ("h", width - 1),
        34: ("h", little_endian),
        36: ("i", LENGTH),
        60: ("i", len(window) * width),
        76: ("16s", b"LECROYMCM-Zi-A"),
        116: ("i", len(window)),
        120: ("i", setup.points - 2),  # points on the screen
        128: ("i", len(window) - 1),  # last valid point
        132: ("i", window.start),
        136: ("i", window.step),
        144: ("i", 1),  # segments
        148: ("i", 1),  # sweeps
        156: ("f", setup.step_v * words_per_code),
        160: ("f", -setup.centre_v),
        164: ("f", GRID_TOP_CODE / words_per_code),
        168: ("f", -GRID_TOP_CODE / words_per_code),
        172: ("h", 8 * width),
        174: ("h", 1),  # nominal segments
        176: ("f", 1 / setup.rate_hz),
        180: ("d", setup.first_time_s),
        188: ("d", setup.first_time_s),
        196: ("48s", b"V"),
        244: ("48s", b"S"),
        306: ("B", 1),  # trigger time stamp: day, month, year
        307: ("B", 1),
        308: ("h", 2000),
        322: ("h", 1),  # RIS sweeps
        328: ("f", 1.0),  # probe attenuation
        336: ("f", 1.0),  # vernier
        340: ("f", -setup.centre_v),
        344: ("h", channel - 1),
    }
    descriptor = bytearray(LENGTH)
    for offset, (kind, value) in fields.items():
        struct.pack_into(("<" if little_endian else ">") + kind, descriptor, offset, value)
    return bytes(descriptor)
