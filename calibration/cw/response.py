"""The receiver's |H(f)|^2, from the shape of its noise.

Thermal noise shows that shape precisely, if it is white at the input. Shot noise is white for
certain, but fainter, so it serves as the check.
"""

from dataclasses import dataclass

import numpy as np

from calibration.cw import draws
from calibration.cw.bands import Bands
from dsp.arrays import Floats

_RISES = np.append(0, np.geomspace(1e-3, 1e3, 200))
_CLEAR_SIGMAS = 5.0
_LIKELY_SIGMAS = 2.5
_CERTAIN_SIGMAS = 4.0
_LEAST_TILT = 0.03


@dataclass(frozen=True, eq=False)
class Response:
    """|H(f)|^2 relative to the reference band, a row a draw and a column a band.

    `corner_hz` is where thermal noise has doubled, if it was seen to rise. It is `doubted` if
    it seems to rise, but too unclearly to correct for.
    """

    drawn: Floats
    corner_hz: float | None = None
    doubted: bool = False


def estimate_response(bands: Bands, thermal: Floats, shot: Floats) -> Response:
    """Thermal noise is white at the input, or rises like an amplifier's: 1 + (f / corner)^2."""
    white = _relative(thermal, bands)
    edges = bands.edges_hz
    centres = (edges[:-1] + edges[1:]) / 2
    top_hz = edges[1:][white[0] > 0.5].max()
    widths = np.diff(edges) * (centres < top_hz)
    low, high = widths * (centres < top_hz / 2), widths * (centres >= top_hz / 2)
    below, above = (shot @ half / (thermal @ half) for half in (low, high))
    fall = below - above
    if not (_stands_out(below, _LIKELY_SIGMAS) and fall[0] > _LEAST_TILT * below[0]):
        return Response(white)
    if not (_stands_out(below, _CLEAR_SIGMAS) and _stands_out(fall, _CERTAIN_SIGMAS)):
        return Response(white, doubted=_stands_out(fall, _LIKELY_SIGMAS))

    squares = (centres / top_hz) ** 2
    shapes = white[0] / (1 + _RISES[:, None] * squares)
    tilts = shapes @ high / (shapes @ low)
    rise = np.interp(fall / below, 1 - tilts / tilts[0], _RISES)
    corrected = _relative(thermal / (1 + rise[:, None] * squares), bands)
    return Response(corrected, float(top_hz / np.sqrt(rise[0])))


def _stands_out(quantity: Floats, sigmas: float) -> bool:
    return bool(quantity[0] > sigmas * draws.standard_error(quantity))


def _relative(density: Floats, bands: Bands) -> Floats:
    return np.asarray(density / (density @ bands.reference)[:, None])
