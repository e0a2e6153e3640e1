"""Symbol-by-symbol decisions."""

import numpy as np

from dsp.arrays import Signal, Symbols
from dsp.receiver.stages import DetectorTraining


class Slicer:
    """A `Detector` that decides as `Regions.decide` does, in a few vectorised passes."""

    def train(self, training: DetectorTraining) -> None:
        edges, labels = training.regions.edges, training.regions.labels
        # Rounded up, so that comparing in float32 is exact.
        near = edges.astype(np.float32)
        self._edges = np.where(near < edges, np.nextafter(near, np.float32(np.inf)), near)
        self._lowest, self._steps = labels[0], np.diff(labels)  # a step down wraps, and so do sums

    def detect(self, soft: Signal) -> Symbols:
        decided = np.full(len(soft), self._lowest)
        for edge, step in zip(self._edges, self._steps, strict=True):
            above = (soft >= edge).view(np.uint8)
            decided += above if step == 1 else above * step
        return decided
