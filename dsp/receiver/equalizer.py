"""A trained equaliser that carries its state, so that chunked and whole runs agree."""

import numpy as np

from dsp.arrays import Floats, Signal
from dsp.receiver import equalizer_kernels as kernels
from dsp.receiver.feedback import Feedback
from dsp.receiver.regression import Regression, loaded
from dsp.receiver.stretch import MARGIN, Stretch
from dsp.receiver.structure import Structure
from dsp.theory.regions import Regions

# Tracking adds taps / (2 memory) to the noise power: about 0.1 %.
_MEMORY_PER_TAP = 500
_LEAST_MEMORY = 16384
_TRACKING_RIDGE = 3e-4


class Equalizer:
    """Starts from the least-squares taps. If `tracking`, it follows slow drift, causally."""

    def __init__(
        self, structure: Structure, regression: Regression, levels: Signal, tracking: bool = True
    ) -> None:
        self.structure, self.levels = structure, levels
        taps = regression.solve(structure)
        means, covariance = regression.moments(structure)
        self._reads = np.array(structure.taps(), dtype=np.int64)
        self._taps, self._means = taps.astype(np.float32), means[:-1].astype(np.float32)
        self._inverse = np.zeros((0, 0), np.float32)
        self._memory = 0.0
        if tracking:
            inverse = np.linalg.inv(loaded(covariance[:-1, :-1], _TRACKING_RIDGE))
            self._inverse = np.ascontiguousarray(inverse, dtype=np.float32)
            self._memory = float(max(_MEMORY_PER_TAP * structure.size, _LEAST_MEMORY))
        seen = max(regression.count, _LEAST_MEMORY / 2)
        self._state = np.array([1, means[-1], regression.mse(structure, taps), seen])
        self._fed_back = len(structure.delays())
        self._feedback = Feedback(structure.delays(), levels)

    @property
    def ffe(self) -> Signal:
        """The present linear taps, earliest sample first."""
        return self._taps[: self.structure.ffe_taps] * np.float32(self._state[kernels.GAIN])

    @property
    def feedback(self) -> Signal:
        """The present taps on past decisions, in the order of the structure's `delays`."""
        return self._taps[len(self._taps) - self._fed_back :].copy()

    def run(self, stretch: Stretch, slicer: Regions | None = None) -> tuple[Signal, Floats]:
        """The output, and gain, offset and squared error for each block.

        A DFE feeds back the decisions of `slicer` or, with none, the sent symbols.
        """
        feedback = self._fed_back
        blocks = -(-len(stretch) // kernels.ADAPT_BLOCK)
        soft, trace = np.empty(len(stretch), np.float32), np.empty((blocks, 3))
        feedback_taps = np.empty((blocks, feedback), np.float32)
        kernels.equalize(
            self.structure.expand(stretch, self.levels),
            self.structure.phases,
            MARGIN,
            self._reads,
            self._means,
            self._taps,
            feedback,
            self._inverse,
            self._memory,
            self._state,
            soft,
            feedback_taps,
            trace,
        )
        if feedback and slicer is not None:
            self._feedback.apply(soft, stretch.symbols, slicer, feedback_taps)
        return soft, trace
