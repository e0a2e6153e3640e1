"""A calibration, and the small versioned JSON file that holds it."""

import dataclasses
import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from calibration.results import LinkResponse, ModulatorFit, NoiseFit
from dsp.errors import InputError
from dsp.notebook import Shown
from dsp.theory.link import Link
from hil.files.versioned import Format
from hil.util.durable import refuse_existing, replacing
from hil.util.jsonable import jsonable

_SAME_LASER_DB = 0.5
_FORMAT = Format("imdd-hil calibration", 1, "calibration", "hil calibrate", max_bytes=4_000_000)


@with_config(ConfigDict(strict=True, allow_inf_nan=False))
@dataclass(frozen=True, kw_only=True)
class Calibration(NoiseFit, Shown):
    """A bench's noise and modulator, with when and with what they were measured.

    `hil.calibrate` and `hil.load_calibration` give one. A figure that was not determined is
    `None`. Each `_interval` is its figure's 95 % interval, as (low, high) in the same unit.

    Attributes
    ----------
    rin_db_hz, rin_db_hz_interval
        The laser's RIN in dB/Hz, averaged over `band_hz`. Where it is too low to see it is
        `None`, and the top of its interval is an upper bound.
    thermal_a_rthz, thermal_a_rthz_interval
        The receiver's noise at its input, in A/sqrt(Hz).
    nep_w_rthz, nep_w_rthz_interval
        The same as optical power, in W/sqrt(Hz), which needs no responsivity.
    shot_ratio, shot_ratio_interval
        The noise that is linear in power, as a multiple of 2qI.
    gain_v_w, gain_v_w_interval
        Volts at the scope for a watt at the photodiode, at low frequency.
    responsivity_a_w, responsivity_a_w_interval
        The photodiode's responsivity, in A/W.
    gain_source, responsivity_source : {"stated", "modulation", "dc", "shot"} or None
        Where each of the two came from.
    noise_bandwidth_hz, noise_bandwidth_hz_interval
        Of receiver and scope together, in Hz.
    band_hz : tuple of float or None
        The lowest and highest frequency that RIN is averaged over, in Hz; also `rin_band_hz`.
    compression_db, compression_db_interval
        The gain that the receiver has lost at the highest CW power, in dB of noise power.
    thermal_corner_hz : float or None
        Where thermal noise has doubled in power, in Hz, if it is seen to rise.
    response_source : {"stated", "noise"} or None
        Where the receiver's response came from.
    receiver : {"pin", "apd", "amplified"} or None
        What detects the light, as stated.
    power_series : PowerSeries or None
        The noise variance in V^2 against the power in W, with the fitted terms.
    rin_spectrum : RinSpectrum or None
        RIN in dB/Hz against frequency, and the spurs that were left out.
    modulator : ModulatorFit or None
        The Mach-Zehnder curve: `v_pi_v`, `bias_v` and `extinction_db`.
    link_response : LinkResponse or None
        From the AWG's drive to the scope, in magnitude and phase.
    laser_dbm, wavelength_nm : float or None
        The laser's settings during the CW captures, in dBm and nm.
    simulated : bool
        Whether the bench was the simulated one. A real bench refuses such a calibration.
    created, store : str or None
        When it was measured, in ISO 8601, and where the captures are.
    instruments : dict of str
        Each instrument's identity, by role.
    warnings : tuple of str
        What limits the figures.

    Examples
    --------
    >>> import dsp, hil
    >>> measured = hil.Calibration(
    ...     rin_db_hz=-143.0, rin_db_hz_interval=(-143.1, -142.9), thermal_a_rthz=2e-11
    ... )
    >>> measured.apply(dsp.Link(oma_dbm=2)).rin_db
    -143.0
    >>> hil.Calibration.from_json(measured.to_json()) == measured
    True
    """

    modulator: ModulatorFit | None = None
    laser_dbm: float | None = None
    wavelength_nm: float | None = None
    simulated: bool = False
    created: str | None = None
    store: str | None = None
    instruments: dict[str, str] = field(default_factory=dict)
    link_response: LinkResponse | None = None

    def apply(self, link: Link) -> Link:
        """Put the measured noise into a link, for `dsp.predict`.

        Parameters
        ----------
        link : Link
            It keeps its bandwidth, which belongs to the symbol rate and not to the front end.

        Returns
        -------
        Link
            With the measured RIN, thermal noise, responsivity and shot noise. RIN that was too
            low to see enters at its upper bound.
        """
        rin_db = self.rin_db_hz_interval[1] if self.rin_db_hz is None else self.rin_db_hz
        responsivity = link.responsivity_a_w
        if self.responsivity_a_w is not None:
            responsivity = self.responsivity_a_w
        thermal = self.thermal_a_rthz
        if thermal is None and self.nep_w_rthz is not None:
            thermal = self.nep_w_rthz * responsivity
        if rin_db is None or thermal is None:
            raise InputError("the calibration lacks RIN or thermal noise; run hil calibrate again")
        return dataclasses.replace(
            link,
            rin_db=rin_db,
            thermal_a_rthz=thermal,
            responsivity_a_w=responsivity,
            shot_noise=not self._rules_out_shot_noise(),
        )

    def _rules_out_shot_noise(self) -> bool:
        most = self.shot_ratio_interval[1] if self.shot_ratio_interval else None
        return most is not None and most < 0.5

    def to_json(self) -> dict[str, Any]:
        """The calibration as its file holds it.

        Returns
        -------
        dict
            Every field as JSON values, with `format` and `format_version`.
        """
        return {**_FORMAT.heading, **jsonable(self), "rin_band_hz": jsonable(self.rin_band_hz)}

    @classmethod
    def from_json(cls, content: object) -> "Calibration":
        """The inverse of `to_json`.

        Parameters
        ----------
        content : dict
            Parsed JSON. Keys that a later release may have added are passed over.

        Returns
        -------
        Calibration
            Checked for damage and for impossible figures.
        """
        keys = _FORMAT.checked(content)
        keys = {"band_hz": keys.get("rin_band_hz")} | keys
        try:
            calibration = TypeAdapter(cls).validate_json(json.dumps(keys))
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"]))
            raise InputError(f"the calibration is damaged at {where}: {first['msg']}") from None
        calibration.apply(Link())
        if calibration.gain_v_w is not None and not calibration.gain_v_w > 0:
            raise InputError("the calibration is damaged at gain_v_w: it must be above 0")
        if calibration.modulator:
            calibration.modulator.fitted_power_w(0.0)
        return calibration


def load_calibration(path: str | PathLike[str]) -> Calibration:
    """Read a calibration.

    Parameters
    ----------
    path : str or Path
        The file that `hil calibrate` or `save_calibration` wrote, or a calibration's store.

    Returns
    -------
    Calibration
        Checked for damage and for impossible figures.

    Examples
    --------
    >>> import hil
    >>> known = hil.Calibration(rin_db_hz=-143, rin_db_hz_interval=(-144, -142), thermal_a_rthz=0)
    >>> hil.save_calibration(known, "lab.json")
    >>> hil.load_calibration("lab.json").rin_db_hz
    -143.0
    """
    path = Path(path)
    return _stored(path) if path.is_dir() else _FORMAT.load(path, Calibration.from_json)


def _stored(path: Path) -> Calibration:
    """The fit is the result of a store's last record."""
    from hil.store import Store

    store = Store.open(path)
    if store.kind != "calibration":
        raise InputError(f"{path} is the store of a {store.kind}, not of a calibration")
    result = store.result(store.names[-1]) if store.names else None
    if result is None:
        raise InputError(f"{path} holds captures but no fit; hil calibrate {path} fits them")
    return Calibration.from_json(result)


def about_laser_power(calibration: Calibration, laser_dbm: float | None) -> list[str]:
    """A note, if the laser is not at the power that the calibration's RIN belongs to."""
    then_dbm = calibration.laser_dbm
    if then_dbm is None or laser_dbm is None or abs(then_dbm - laser_dbm) <= _SAME_LASER_DB:
        return []
    return [
        f"the calibration's RIN was measured at a laser power of {then_dbm:.1f} dBm, and the laser "
        f"is at {laser_dbm:.1f} dBm; RIN changes with that, so hold both at one laser.power_dbm"
    ]


def save_calibration(calibration: Calibration, path: str | PathLike[str]) -> None:
    """Write a calibration as JSON, one key a line.

    Parameters
    ----------
    calibration : Calibration
        What to keep.
    path : str or Path
        A new file. An existing one is never replaced.

    Examples
    --------
    >>> import hil
    >>> hil.save_calibration(hil.calibrate_store("calibration.zarr"), "lab.json")  # doctest: +SKIP
    """
    lines = [
        f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in calibration.to_json().items()
    ]
    refuse_existing(path)
    with replacing(Path(path)) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
