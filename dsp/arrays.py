"""Names for the array types used throughout."""

from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Signal = NDArray[np.float32]
Counts = NDArray[np.int64]
Symbols = NDArray[np.uint8]
"""Level indices, 0 being the lowest optical power."""


class Samples(Protocol):
    """A one-dimensional record that can be read a slice at a time, such as a memory map."""

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> NDArray[Any]: ...


def as_samples(samples: Any) -> Samples:
    """Any row of numbers. What is read from disk as it is sliced stays there.

    >>> as_samples((1, 2, 3)), as_samples(np.ones((2, 1)))
    (array([1, 2, 3]), array([1., 1.]))
    """
    if hasattr(samples, "to_numpy") or not hasattr(samples, "dtype"):  # pandas slices by label
        samples = np.asarray(samples)
    is_vector = isinstance(samples, np.ndarray) and samples.size == max(samples.shape, default=-1)
    return cast(Samples, samples.reshape(-1) if is_vector and samples.ndim > 1 else samples)
