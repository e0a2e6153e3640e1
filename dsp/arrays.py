"""Names for the array types used throughout."""

from typing import Any, Protocol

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
