"""The KP4 histogram: how many of a codeword's symbols are bad."""

import numpy as np
from scipy import special

from dsp.receiver.metrics.bit_errors import KP4_BITS, KP4_CORRECTS, KP4_LENGTH
from dsp.theory.intervals import binomial_interval
from hil.present.plot import Axis, Guides, Line, Plot, Points, floats, log_axis
from hil.present.style import BLACK, BLUE, GREY
from hil.util.jsonable import Json

_DECADES_UNDER_COUNTS = 2


def kp4_plots(result: Json) -> list[Plot]:
    """One, if a whole codeword was counted."""
    if not (kp4 := result.get("kp4")):
        return []
    total = kp4["codewords"]
    bad, counts = floats([(int(k), n) for k, n in kp4["bad_symbols"].items() if n]).T
    intervals = floats([binomial_interval(int(count), total) for count in counts])
    top = max(kp4["worst"], KP4_CORRECTS) + 2
    every = np.arange(min(top, KP4_LENGTH) + 1.0)
    chance = 1 - (1 - result["ber"]) ** KP4_BITS
    independent = special.binom(KP4_LENGTH, every) * chance**every
    independent *= (1 - chance) ** (KP4_LENGTH - every)
    caption = (
        f"The counted bits, cut into {total:,} RS(544, 514) codewords with no interleaving. Dots "
        "have 95 % intervals. The line is what independent bit errors give at the same BER: a tail "
        f"above it comes from bursts. A codeword with more than {KP4_CORRECTS} bad symbols is lost."
    )
    how = ", ".join(filter(None, [result.get("detector"), result.get("precoding") and "precoded"]))
    return [
        Plot(
            "kp4",
            "KP4 histogram" + (f" ({how})" if how else ""),
            Axis("Bad symbols in a codeword", -0.5, top + 0.5, whole=True),
            log_axis("Share of codewords", [1, 10**-_DECADES_UNDER_COUNTS / total]),
            [
                Points(bad, counts / total, BLUE, "measured", intervals=intervals),
                Line(every, np.where(independent > 0, independent, np.nan), BLACK, "independent"),
                Guides("x", floats([KP4_CORRECTS + 0.5]), GREY, "KP4 limit", "dashed"),
            ],
            caption,
        )
    ]
