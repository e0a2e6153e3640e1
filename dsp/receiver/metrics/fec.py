"""How far a BER is from the usual limits before FEC. They assume independent errors."""

import math
from dataclasses import dataclass

from scipy import special

from dsp.receiver.metrics.bit_errors import KP4_BER_LIMIT

BER_LIMITS = {"kp4": KP4_BER_LIMIT, "hard": 3.8e-3, "soft": 2e-2}


@dataclass(frozen=True)
class FecMargin:
    """`margin_db` is the Q^2 factor of the BER over that of `ber_limit`: positive under the limit.

    With no error counted there is only the interval's low end. `met` is `None` while the BER's
    interval holds the limit.
    """

    ber_limit: float
    margin_db: float | None
    margin_db_interval: tuple[float | None, float | None]
    met: bool | None


def fec_margins(ber: float, interval: tuple[float, float]) -> dict[str, FecMargin]:
    """
    >>> kp4 = fec_margins(1e-5, (8e-6, 1.2e-5))["kp4"]
    >>> round(kp4.margin_db, 2), kp4.met
    (1.74, True)
    """
    low, high = interval
    return {
        name: FecMargin(
            limit,
            _margin_db(ber, limit),
            (_margin_db(high, limit), _margin_db(low, limit)),
            None if low <= limit < high else bool(high <= limit),
        )
        for name, limit in BER_LIMITS.items()
    }


def _margin_db(ber: float, limit: float) -> float | None:
    return 20 * math.log10(special.ndtri(ber) / special.ndtri(limit)) if 0 < ber < 0.5 else None
