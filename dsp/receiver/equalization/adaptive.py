"""One structure's taps at work. They carry their state, so chunked and whole runs agree."""

import numpy as np

from dsp.arrays import Floats, Signal
from dsp.errors import LockError
from dsp.jit.lanes import LANES, aligned_empty
from dsp.receiver.blocks import MARGIN, UNIT, Block
from dsp.receiver.equalization import kernels
from dsp.receiver.equalization.feedback import Feedback
from dsp.receiver.equalization.regression import Regression, loaded
from dsp.receiver.equalization.structure import Structure
from dsp.receiver.stages import Taps
from dsp.theory.regions import Regions

# Tracking adds taps / (2 memory) to the noise power: about 0.1 %.
_MEMORY_PER_TAP = 500
_LEAST_MEMORY = 16384
_TRACKING_RIDGE = 3e-4


class AdaptiveFilter:
    """Starts from the least-squares taps. If `tracking`, it follows slow drift, causally."""

    def __init__(
        self, structure: Structure, regression: Regression, levels: Signal, tracking: bool = True
    ) -> None:
        self.structure, self.levels = structure, levels
        taps = regression.solve(structure)
        means, covariance = regression.moments(structure)
        self._reads = structure.taps()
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

    def taps(self) -> Taps:
        """As they are now."""
        structure, forward = self.structure, len(self._taps) - self._fed_back
        ffe = self._taps[: structure.ffe_taps] * np.float32(self._state[kernels.GAIN])
        feedback = self._taps[forward:].copy()
        return Taps(ffe, structure.past, feedback, structure.delays(), structure.volterra_taps)

    def run(self, block: Block, slicer: Regions | None = None) -> tuple[Signal, Floats]:
        """The output, and gain, offset and squared error for each unit.

        A DFE feeds back the decisions of `slicer` or, with none, the sent symbols.
        """
        feedback = self._fed_back
        units = -(-len(block) // UNIT)
        soft, tracking = np.empty(len(block), np.float32), np.empty((units, 3))
        feedback_taps = np.empty((units, feedback), np.float32)
        rows = self.structure.expand(block, self.levels)
        kernels.equalize(
            rows,
            self.structure.phases,
            MARGIN,
            self._reads @ (rows.shape[1], 1),
            self._means,
            self._taps,
            feedback,
            self._inverse,
            self._memory,
            self._state,
            soft,
            feedback_taps,
            tracking,
            aligned_empty(3, UNIT * (1 + (len(self._taps) + LANES) // UNIT)),
        )
        if not np.isfinite(tracking).all():
            raise LockError("no lock: the equaliser diverged; check the signal and the baud rate")
        if feedback and slicer is not None:
            self._feedback.apply(soft, block.symbols, slicer, feedback_taps)
        return soft, tracking
