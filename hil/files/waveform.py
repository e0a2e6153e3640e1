"""An AWG's samples and their symbols, as a pair of files that other programs read."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Floats, Signal
from dsp.errors import InputError
from hil.util.durable import discard, refuse_existing, replacing

_ROWS = 2**16


def reference_path(path: Path) -> Path:
    """Where the symbols of the waveform at `path` go. Neither file may exist yet."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path} must end in one of {', '.join(_WRITERS)}, which sets the format")
    reference = path.with_stem(f"{path.stem}-symbols")
    refuse_existing(path)
    refuse_existing(reference)
    return reference


def save_waveform(path: Path, samples: Signal, sample_rate_hz: float, levels: Floats) -> None:
    """Write both files or neither. `levels` has the level of each symbol."""
    write, reference = _WRITERS[path.suffix.lower()], reference_path(path)
    has_reference = False
    try:
        with replacing(path) as draft:
            write(draft, samples, sample_rate_hz)
            with replacing(reference) as second:
                write(second, levels, None)
                reference_path(path)  # writing takes a while
            has_reference = True
    except BaseException:
        if has_reference and not path.exists():
            discard(reference)
        raise


def _csv(path: Path, values: np.ndarray, rate_hz: float | None) -> None:
    """Samples to more bits than any DAC has, and with no exponents; levels in full."""
    spec = ".17g" if rate_hz is None else ".7f"
    with path.open("w", encoding="ascii", newline="\r\n") as file:
        for start in range(0, len(values), _ROWS):
            file.writelines(f"{value:{spec}}\n" for value in values[start : start + _ROWS].tolist())


def _mat(path: Path, values: np.ndarray, rate_hz: float | None) -> None:
    """Samples go under the names that Keysight's tools use."""
    from scipy.io import savemat

    column = values.astype(np.float64)[:, None]
    variables: dict[str, Any] = {"symbols": column}
    if rate_hz is not None:
        variables = {"Y": column, "XDelta": 1 / rate_hz, "XStart": 0.0, "InputZoom": 1.0}
    savemat(str(path), variables, appendmat=False)


def _npy(path: Path, values: np.ndarray, rate_hz: float | None) -> None:
    with path.open("wb") as file:
        np.save(file, values)


_WRITERS: dict[str, Callable[[Path, np.ndarray, float | None], None]] = {
    ".csv": _csv,
    ".mat": _mat,
    ".npy": _npy,
}
