"""Captures of one link, enough that together they give its true SER.

No formula gives the SER behind a trained equaliser. So each capture is held against the count of
all the others, which have the same pattern and kind of equaliser, and their own noise.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

import dsp
from dsp.transmitter.pattern import draw_pattern

_SER_RANGE = (3e-4, 3e-3)


@dataclass(frozen=True)
class Trial:
    reception: dsp.Reception
    true_ser: float

    @property
    def worth(self):
        """As many independent errors would tell the SER as well."""
        return self.reception.errors / self.reception.error_dependence

    def holds(self, key):
        low, high = getattr(self.reception, key)
        return low <= self.true_ser <= high

    def width_db(self, key):
        low, high = getattr(self.reception, key)
        return 10 * math.log10(high / low) if low else math.inf


def _receive(case, seed, equalizer="auto"):
    link = case.link
    pattern = draw_pattern(dsp.Constellation.pam(link.order), 2**15, case.seed)
    capture = link.traffic(case.symbols, 1000 * case.seed + seed, pattern).capture
    known = {"baud": link.baud, "reference": pattern, "er_db": link.er_db}
    return dsp.receive(capture.samples, link.sample_rate_hz, equalizer=equalizer, **known)


def countable(case):
    """`case` with less light if its errors are too rare to count, and its kind of equaliser."""
    wanted = math.exp(np.random.default_rng([case.seed, 2]).uniform(*np.log(_SER_RANGE)))
    while (first := _receive(case, 0)).ser_predicted < wanted / 2:
        decades = math.log10(wanted / max(first.ser_predicted, 1e-300))
        case = case.with_link(oma_dbm=case.link.oma_dbm - min(0.2 + 0.5 * decades, 2))
        if "compression_v" in case.link.keys:
            case = case.with_keys(compression_v=case.link.top_v)
    return case, first.equalizer.name


def ser_trials(case, most_symbols=2_000_000, events=1000):
    """Until the count is worth that many independent errors. A dropout is no part of the link."""
    case, equalizer = countable(replace(case, dark_symbols=0))
    receptions, worth = [], 0
    while len(receptions) < 5 or (worth < events and len(receptions) * case.symbols < most_symbols):
        receptions.append(last := _receive(case, len(receptions) + 1, equalizer))
        worth += last.errors / last.error_dependence
    return _against_the_others(receptions)


def fixed_trials(case, captures):
    """Of the link as it is, with whatever equaliser each capture chooses."""
    return _against_the_others([_receive(case, seed) for seed in range(captures)])


def _against_the_others(receptions):
    errors, symbols = (sum(getattr(r, key) for r in receptions) for key in ("errors", "symbols"))
    return [Trial(r, (errors - r.errors) / (symbols - r.symbols)) for r in receptions]
