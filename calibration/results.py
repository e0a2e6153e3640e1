"""What a calibration finds.

Densities are one-sided, intervals are 95 %, and optical powers are those at the photodiode.
`None` stands for what the data does not determine, at an interval's end too.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.notebook import Shown
from dsp.transmitter.modulator import Modulator

Interval = tuple[float | None, float | None]
ReceiverKind = Literal["pin", "apd", "amplified"]
Source = Literal["stated", "modulation", "dc", "shot"]


def _check_columns(*columns: tuple[float | None, ...]) -> None:
    if len({len(column) for column in columns}) > 1:
        raise ValueError("its lists differ in length")


@dataclass(frozen=True, kw_only=True)
class PowerSeries:
    """Noise variance at the scope within the calibration's band, against optical power.

    The first point is dark. The scope's noise, where known, spurs and compression have been taken
    out, and the fit is `thermal_v2 + shot_v2_w * P + rin_v2_w2 * P**2`.
    """

    power_w: tuple[float, ...]
    variance_v2: tuple[float, ...]
    thermal_v2: float
    shot_v2_w: float
    rin_v2_w2: float

    def __post_init__(self) -> None:
        _check_columns(self.power_w, self.variance_v2)

    def terms_v2(self, power_w: ArrayLike) -> dict[str, Floats]:
        """The fitted `thermal`, `shot` and `rin` variances at each power."""
        power = np.asarray(power_w, dtype=np.float64)
        return {
            "thermal": np.full_like(power, self.thermal_v2),
            "shot": self.shot_v2_w * power,
            "rin": self.rin_v2_w2 * power**2,
        }


@dataclass(frozen=True, kw_only=True)
class Spur:
    """A line, or a narrow peak that is not RIN. One that is `in_dark` too is not the laser's."""

    frequency_hz: float
    height_db: float
    in_dark: bool


@dataclass(frozen=True, kw_only=True)
class RinSpectrum:
    """RIN by frequency, without the spurs. Where it is too low to see, only `high_db_hz` is set.

    `response_db` is the receiver's response that it was corrected for.
    """

    frequency_hz: tuple[float, ...]
    rin_db_hz: tuple[float | None, ...]
    low_db_hz: tuple[float | None, ...]
    high_db_hz: tuple[float | None, ...]
    response_db: tuple[float, ...]
    spurs: tuple[Spur, ...]

    def __post_init__(self) -> None:
        _check_columns(
            self.frequency_hz, self.rin_db_hz, self.low_db_hz, self.high_db_hz, self.response_db
        )


@dataclass(frozen=True, kw_only=True)
class NoiseFit:
    """The laser's RIN and the receiver's noise.

    `rin_db_hz` is the mean over `band_hz`. Where it is too low to see it is `None`, and the top of
    its interval is an upper bound. `nep_w_rthz` is the thermal noise as optical power, which needs
    no responsivity. `shot_ratio` is the term linear in power, as a multiple of 2qI.
    `compression_db` is the gain lost at the highest power, and `thermal_corner_hz` is where thermal
    noise has doubled, if it is seen to rise.
    """

    rin_db_hz: float | None
    rin_db_hz_interval: Interval
    thermal_a_rthz: float | None
    thermal_a_rthz_interval: Interval | None = None
    nep_w_rthz: float | None = None
    nep_w_rthz_interval: Interval | None = None
    shot_ratio: float | None = None
    shot_ratio_interval: Interval | None = None
    gain_v_w: float | None = None
    gain_v_w_interval: Interval | None = None
    gain_source: Source | None = None
    responsivity_a_w: float | None = None
    responsivity_a_w_interval: Interval | None = None
    responsivity_source: Source | None = None
    noise_bandwidth_hz: float | None = None
    noise_bandwidth_hz_interval: Interval | None = None
    band_hz: tuple[float, float] | None = None
    power_series: PowerSeries | None = None
    rin_spectrum: RinSpectrum | None = None
    warnings: tuple[str, ...] = ()
    compression_db: float | None = None
    compression_db_interval: Interval | None = None
    thermal_corner_hz: float | None = None
    response_source: Literal["stated", "noise"] | None = None
    receiver: ReceiverKind | None = None

    @property
    def rin_band_hz(self) -> tuple[float, float] | None:
        """`band_hz`, by the name that it has in the result of a run."""
        return self.band_hz


@dataclass(frozen=True, kw_only=True)
class ModulatorFit:
    """A Mach-Zehnder transfer curve and the readings behind it, in volts at the AWG's output.

    `extinction_db` is `None` where the null is deeper than the readings show; the bottom of its
    interval is then a lower bound.
    """

    v_pi_v: float
    v_pi_v_interval: Interval
    bias_v: float
    bias_v_interval: Interval
    extinction_db: float | None
    extinction_db_interval: Interval
    peak_power_w: float
    drive_v: tuple[float, ...]
    power_w: tuple[float, ...]

    def __post_init__(self) -> None:
        _check_columns(self.drive_v, self.power_w)

    @property
    def modulator(self) -> Modulator:
        """What to predistort with."""
        extinction_db = np.inf if self.extinction_db is None else self.extinction_db
        return Modulator(v_pi_v=self.v_pi_v, bias_v=self.bias_v, extinction_db=extinction_db)

    def fitted_power_w(self, drive_v: ArrayLike) -> Floats:
        return self.peak_power_w * self.modulator.transmission(np.asarray(drive_v, dtype=float))


@dataclass(frozen=True, kw_only=True)
class LinkResponse(Shown):
    """The response of everything from the drive to the scope's samples, relative to 0 Hz.

    Attributes
    ----------
    frequency_hz : tuple of float
        Evenly spaced from 0 Hz to about 0.6 of the baud rate, or to 0.5 on the default simulator.
    magnitude_db : tuple of float or None
        20 log10 of the gain, so electrical dB. It is `None` where it is lost in the noise.
    phase_deg : tuple of float or None
        Unwrapped, in degrees, less the delay that fits best up to half the baud rate.
    magnitude_margin_db, phase_margin_deg : tuple of float or None
        Half the width of each value's 95 % interval.
    bandwidth_hz : float or None
        Where the magnitude first falls to -3 dB, if it does.
    nyquist_db : float or None
        The magnitude at half the baud rate, if the pulse reaches that far.
    baud : float
        Of the pattern, in symbols a second.
    roll_off : float or None
        Of the raised-cosine pulse that was divided out. `None` is a rectangular pulse.
    warnings : tuple of str
        What limits the figures.

    Examples
    --------
    >>> import hil
    >>> response = hil.measure_response("run.zarr")  # doctest: +SKIP
    >>> response.bandwidth_hz, response.nyquist_db  # doctest: +SKIP
    """

    frequency_hz: tuple[float, ...]
    magnitude_db: tuple[float | None, ...]
    phase_deg: tuple[float | None, ...]
    magnitude_margin_db: tuple[float | None, ...]
    phase_margin_deg: tuple[float | None, ...]
    bandwidth_hz: float | None
    nyquist_db: float | None
    baud: float
    roll_off: float | None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        margins = self.magnitude_margin_db, self.phase_margin_deg
        _check_columns(self.frequency_hz, self.magnitude_db, self.phase_deg, *margins)
        if len(self.frequency_hz) < 2 or not self.frequency_hz[-1] > 0:
            raise ValueError("it has no band of frequencies")
