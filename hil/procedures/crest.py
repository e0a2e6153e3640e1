"""How far a drive's overshoot takes the light of a transmitter whose curve is not known.

A DML's light rises along a line, without end. An EML's may rise exponentially, but never above the
`unmodulated` light of its laser. The crest is the higher of the two. `low` and `high` are the light
of the outer levels, and `reach` is the drive's amplitude over theirs. All light is on one scale.
"""

import math


def line_crest(low: float, high: float, reach: float) -> float:
    """
    >>> line_crest(0.25, 0.75, 3)
    1.25
    """
    return (high + low + (high - low) * reach) / 2


def stated_crest(low: float, high: float, reach: float, unmodulated: float) -> float:
    """From the extinction ratio alone, about a centre that is midway between the levels.

    >>> [round(stated_crest(0.25, 0.75, 3, unmodulated), 2) for unmodulated in (1, 2, 9)]
    [1.25, 2.0, 2.6]
    """
    exponential = math.log((high + low) / 2) + math.log(high / low) / 2 * reach
    return max(line_crest(low, high, reach), _capped(exponential, unmodulated))


def measured_crest(
    low: float, centre: float, high: float, reach: float, unmodulated: float
) -> float:
    """With the light at the drive's centre too, which shows how the curve bends."""
    exponential = _parabola(math.log(low), math.log(centre), math.log(high), reach)
    return max(
        line_crest(low, high, reach),
        _parabola(low, centre, high, reach),
        _capped(exponential, unmodulated),
    )


def _parabola(low: float, centre: float, high: float, at: float) -> float:
    """Through these at -1, 0 and 1."""
    return centre + (high - low) / 2 * at + ((high + low) / 2 - centre) * at**2


def _capped(log_light: float, most: float) -> float:
    return math.exp(min(log_light, math.log(most)))
