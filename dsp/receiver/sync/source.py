"""Windows of a capture as float32 of unit scale, however long it is and however it is stored."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Samples, Signal
from dsp.errors import InputError, LockError
from dsp.jit import kernel

_SURVEY_WINDOWS = 8
_SURVEY_SAMPLES = 1 << 15
_SCAN_SAMPLES = 1 << 22
_THINNING = 7
_COMPILED = tuple(map(np.dtype, ("int8", "int16", "float32")))
_GLITCH = 6
"""Samples are limited to this many times the signal's peak, so that one cannot swamp a fit."""


@kernel
def _condition(raw: NDArray[Any], centre: Any, gain: Any, limit: Any, out: Signal) -> int:
    """Returns how many samples were NaN or infinite."""
    bad = 0
    for k in range(len(raw)):
        value = raw[k] - centre
        bad += not abs(value) < np.inf
        out[k] = min(max(value * gain, -limit), limit)
    return bad


class Source:
    """Reads `samples` with their mean removed, and refuses NaN and infinity as it goes."""

    def __init__(self, samples: Samples) -> None:
        if samples.dtype.kind not in "iuf":
            raise InputError(f"the capture holds {samples.dtype} values; it must be real numbers")
        if getattr(samples, "ndim", 1) != 1:
            raise InputError("the capture must be one-dimensional; pick one channel")
        if len(samples) == 0:
            raise InputError("the capture is empty")
        self._samples = samples
        self._checked = 0 if samples.dtype.kind == "f" else len(samples)
        with np.errstate(invalid="ignore"):
            self.survey = self._survey()
        """Raw values from all along the capture."""
        if not np.isfinite(self.survey).all():
            self.check_finite()
        centre = np.median(self.survey[::_THINNING])
        deviations = np.abs(self.survey - centre)
        limit = _GLITCH * np.quantile(deviations[::_THINNING], 0.999) or deviations.max()
        spread = np.minimum(deviations, limit).mean()
        if spread < 1e-300:
            self.check_finite()
            raise LockError(
                f"no symbol clock: the capture is constant at {centre:g}; "
                "check the channel, and that the signal was on"
            )
        single = np.can_cast(samples.dtype, np.float32) and 1e-30 < spread < 1e30
        exact = np.float32 if single else np.float64
        self._centre, self._gain = exact(centre), exact(1 / spread)
        self._limit = exact(limit / spread)

    def __len__(self) -> int:
        return len(self._samples)

    def read(self, start: int, stop: int) -> Signal:
        raw = self._samples[start:stop]
        raw = np.ascontiguousarray(raw, raw.dtype if raw.dtype in _COMPILED else self._centre.dtype)
        window = np.empty(len(raw), np.float32)
        if _condition(raw, self._centre, self._gain, self._limit, window):
            self.check_finite()
        if 0 < start - self._checked <= _SURVEY_SAMPLES:  # a small gap, as before the first symbol
            self._refuse_non_finite(self._samples[self._checked : start])
        if start <= self._checked:
            self._checked = max(self._checked, start + len(raw))
        return window

    def raw(self, value: float) -> float:
        """What `value`, on the scale of `read`, was in the capture."""
        return float(self.unscaled(value))

    def unscaled(self, values: Any) -> Any:
        return values / self._gain + self._centre

    def check_finite(self) -> None:
        """Look at whatever `read` has not."""
        while self._checked < len(self):
            self._refuse_non_finite(self._samples[self._checked : self._checked + _SCAN_SAMPLES])

    def _refuse_non_finite(self, raw: np.ndarray) -> None:
        finite = np.isfinite(raw)
        if not finite.all():
            at = int(np.argmin(finite))
            raise InputError(
                f"sample {self._checked + at} of the capture is "
                f"{'NaN' if np.isnan(raw[at]) else 'infinite'}; "
                "check its sample type, or export the capture again, or cut it there"
            )
        self._checked += len(raw)

    def _survey(self) -> np.ndarray:
        if len(self) <= _SURVEY_WINDOWS * _SURVEY_SAMPLES:
            return np.asarray(self._samples[0 : len(self)], dtype=np.float64)
        starts = np.linspace(0, len(self) - _SURVEY_SAMPLES, _SURVEY_WINDOWS).astype(int).tolist()
        windows = [self._samples[start : start + _SURVEY_SAMPLES] for start in starts]
        return np.concatenate(windows, dtype=np.float64)
