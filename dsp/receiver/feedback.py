"""The feedback half of a DFE, on its own decisions."""

import numpy as np

from dsp.arrays import Counts, Signal, Symbols
from dsp.receiver.equalizer_kernels import feed_back_decisions
from dsp.theory.regions import Regions


class Feedback:
    """Carries its last decisions from one chunk to the next."""

    def __init__(self, delays: Counts, levels: Signal) -> None:
        self._delays, self._levels = delays, levels
        self._past = np.zeros((2, delays.max(initial=0)), np.uint8)

    def apply(self, soft: Signal, sent: Symbols, slicer: Regions, taps: Signal) -> None:
        """Correct `soft`, for which `sent` was fed back. `taps` has a row for each block."""
        both = np.concatenate([self._past, np.stack([sent, sent])], axis=1)
        feed_back_decisions(
            soft,
            both[0],
            both[1],
            self._levels,
            slicer.homes(self._levels),
            slicer.edges,
            slicer.labels,
            self._delays,
            taps,
        )
        self._past = both[:, len(soft) :].copy()
