"""A calibration, and the small versioned JSON file that holds it."""

import dataclasses
import json
import math
from dataclasses import dataclass, field
from os import PathLike
from os.path import lexists
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from calibration.results import ModulatorFit, NoiseFit
from dsp.errors import InputError
from dsp.theory.link import Link
from hil.util.durable import replacing
from hil.util.jsonable import jsonable
from hil.util.text import read_text

FORMAT = "imdd-hil calibration"
FORMAT_VERSION = 1
MAX_FILE_BYTES = 4_000_000


@with_config(ConfigDict(strict=True, allow_inf_nan=False))
@dataclass(frozen=True, kw_only=True)
class Calibration(NoiseFit):
    """A bench's noise and modulator, with when and with what they were measured.

    Densities are one-sided, and optical powers are those at the photodiode. A field whose name ends
    in ``_interval`` is its figure's 95 % interval, in the same unit. ``None`` stands for what the
    data does not determine, at an interval's end too.

    Parameters
    ----------
    rin_db_hz, rin_db_hz_interval
        The laser's RIN in dB/Hz, averaged over `band_hz`. Where the data only bounds it, the figure
        is ``None`` and the interval's top is the bound.
    thermal_a_rthz, thermal_a_rthz_interval
        The receiver's noise at its input, at low frequency, in A/sqrt(Hz).
    nep_w_rthz, nep_w_rthz_interval
        The same as optical power, in W/sqrt(Hz). It needs no responsivity.
    shot_ratio, shot_ratio_interval
        The noise that is linear in power, as a multiple of 2qI.
    gain_v_w, gain_v_w_interval
        Volts at the scope for a watt at the photodiode, at low frequency.
    responsivity_a_w, responsivity_a_w_interval
        The photodiode's, in A/W.
    gain_source, responsivity_source
        Where each came from: ``"stated"``, ``"modulation"``, ``"dc"`` or ``"shot"``.
    noise_bandwidth_hz, noise_bandwidth_hz_interval
        Of receiver and scope together, in Hz.
    band_hz
        The lowest and highest frequency of the RIN figure, in Hz.
    power_series
        Noise variance in V^2 against power in W, with the fitted terms.
    rin_spectrum
        RIN in dB/Hz by frequency in Hz, and the spurs that were left out.
    warnings
        What to know before trusting the figures, as sentences.
    modulator
        The Mach-Zehnder's V_pi and bias in V, its extinction in dB, and the readings behind them.
    laser_dbm, wavelength_nm
        The laser's setting during the CW captures, in dBm and nm.
    simulated
        Whether the simulated bench gave the captures.
    created
        When, in ISO 8601.
    store
        The path of the store that holds the captures.
    instruments
        What each instrument said that it is, by its role.

    Examples
    --------
    >>> measured = Calibration(
    ...     rin_db_hz=-143.0, rin_db_hz_interval=(-143.1, -142.9), thermal_a_rthz=2e-11
    ... )
    >>> measured.apply(Link(oma_dbm=2)).rin_db
    -143.0
    """

    modulator: ModulatorFit | None = None
    laser_dbm: float | None = None
    wavelength_nm: float | None = None
    simulated: bool = False
    created: str | None = None
    store: str | None = None
    instruments: dict[str, str] = field(default_factory=dict)

    def apply(self, link: Link) -> Link:
        """`link` with the measured RIN, thermal noise, responsivity and shot noise.

        RIN that was too low to see enters at its upper bound. The link keeps its bandwidth, which
        belongs to the symbol rate and the receive filter, not to the front end.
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
        return {"format": FORMAT, "format_version": FORMAT_VERSION, **jsonable(self)}

    @classmethod
    def from_json(cls, content: object) -> "Calibration":
        """The inverse of `to_json`. Keys that a later release may have added are passed over."""
        _check_format(content)
        try:
            calibration = TypeAdapter(cls).validate_json(json.dumps(content))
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


def _check_format(content: object) -> None:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError("not a calibration; give the file that hil calibrate wrote")
    version = content.get("format_version")
    if type(version) not in (int, float) or not 1 <= version < math.inf:  # type: ignore[operator]
        raise InputError(f"the calibration is damaged: its format_version is {version!r}")
    if version != FORMAT_VERSION:
        raise InputError(
            f"the calibration has format version {version} and this release reads version "
            f"{FORMAT_VERSION}; upgrade imdd-hil"
        )


def load_calibration(path: str | PathLike[str]) -> Calibration:
    """Read the file that `hil calibrate` or `save_calibration` wrote, or a calibration's store.

    Parameters
    ----------
    path : path
        The JSON file, or the store's folder.

    Returns
    -------
    Calibration
        As it was saved; a store is not fitted again.

    Raises
    ------
    InputError
        If it is missing, damaged, not a calibration, or from a later format.

    Examples
    --------
    >>> load_calibration("lab.json").apply(Link(oma_dbm=-2))  # doctest: +SKIP
    """
    path = Path(path)
    if path.is_dir():
        return _stored(path)
    if not path.exists():
        raise InputError(f"{path}: no such calibration file; hil calibrate writes one")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is too large for a calibration; give what hil calibrate wrote")
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not a calibration, or is damaged ({error}); "
            "give the JSON file that hil calibrate wrote"
        ) from None
    try:
        return Calibration.from_json(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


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


def save_calibration(calibration: Calibration, path: str | PathLike[str]) -> None:
    """Write a calibration as JSON, one key a line.

    Parameters
    ----------
    calibration : Calibration
        What to write.
    path : path
        A new file. Its folder is made if need be.

    Raises
    ------
    InputError
        If the file exists: nothing is ever replaced.

    Examples
    --------
    >>> data_sheet = Calibration(
    ...     rin_db_hz=-145.0, rin_db_hz_interval=(None, None), thermal_a_rthz=2e-11
    ... )
    >>> save_calibration(data_sheet, "data-sheet.json")  # doctest: +SKIP
    """
    lines = [
        f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in calibration.to_json().items()
    ]
    check_unused(path)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with replacing(Path(path)) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def check_unused(path: str | PathLike[str]) -> None:
    if lexists(path):
        raise InputError(f"{path} exists and is never overwritten; choose another name")
