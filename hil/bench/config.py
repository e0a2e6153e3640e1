"""The bench file: which instruments there are, what joins them, and what they can stand."""

import json
import os
import re
import secrets
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any, Self

from pydantic import PrivateAttr, ValidationError, model_validator

from dsp.errors import InputError
from hil.bench import sections
from hil.bench.keys import explain, flatten, nest, typed
from hil.util.arguments import listed, whole
from hil.util.text import read_text
from sim_backend.settings import SimSettings

ROLES = ("awg", "laser", "attenuator", "power_meter", "scope")
KNOB = "knob"
"""Stands for the simulated attenuator among the resources, if that is to be set by hand."""
MAX_FILE_BYTES = 1 << 20
MAX_SEED = 2**63 - 1

# Simulated parts cannot be damaged.
_SIMULATED_LIMITS = {
    "limits.laser_dbm": 20,
    "limits.photodiode_dbm": 20,
    "limits.awg_vpp": 1,
    "limits.awg_offset_v": 1,
    "limits.ramp_dwell_s": 0,
}
_PAPER_RESPONSIVITY_A_W = 0.5
# `baud = 100G` is not TOML, but it is what people type.
_BARE_NUMBER = re.compile(r"(?m)^([ \t]*[\w.]+[ \t]*=[ \t]*)([-+]?[\d.]+[pnumkMGT])(?=\s*(#|$))")


class Bench(sections.Section):
    """A checked bench file. It is the simulated bench if it gives no instrument a resource."""

    awg: sections.AwgSection = sections.AwgSection()
    laser: sections.LaserSection = sections.LaserSection()
    attenuator: sections.AttenuatorSection = sections.AttenuatorSection()
    power_meter: sections.PowerMeterSection = sections.PowerMeterSection()
    scope: sections.ScopeSection = sections.ScopeSection()
    modulator: sections.ModulatorSection = sections.ModulatorSection()
    fibre: sections.FibreSection = sections.FibreSection()
    receiver: sections.ReceiverSection = sections.ReceiverSection()
    signal: sections.SignalSection = sections.SignalSection()
    limits: sections.LimitsSection = sections.LimitsSection()
    visa: sections.VisaSection = sections.VisaSection()
    sim: SimSettings = SimSettings()
    _given: dict[str, Any] | None = PrivateAttr(default=None)
    _folder: Path = PrivateAttr(default=Path())

    @property
    def simulated(self) -> bool:
        return not any(self.instrument(role).resource for role in ROLES)

    @property
    def roles(self) -> tuple[str, ...]:
        """The instruments that are under remote control."""
        unused = {
            "awg": not self.awg.enabled,
            "laser": self.laser.fixed_dbm is not None,
            "attenuator": self.attenuator.manual or not self.attenuator.enabled,
            "power_meter": not self.power_meter.enabled,
        }
        listed = (role for role in ROLES if self.simulated or self.instrument(role).resource)
        return tuple(role for role in listed if not unused.get(role))

    @property
    def has_knob(self) -> bool:
        """Whether there is an attenuator that is set by hand."""
        return self.attenuator.manual and self.attenuator.enabled

    @property
    def has_attenuator(self) -> bool:
        return self.has_knob or "attenuator" in self.roles

    @property
    def sets_power(self) -> bool:
        """False if someone else's transmitter shines straight on the photodiode."""
        return self.has_attenuator or bool({"awg", "laser"} & set(self.roles))

    @property
    def wiring(self) -> object:
        """Equal for benches that differ only in what can change while they stay connected."""
        if self.simulated:
            return self
        reached_by = set(sections.InstrumentSection.model_fields)
        ports = {role: self.instrument(role).model_dump(include=reached_by) for role in self.roles}
        return ports, self.visa, self.has_knob

    def instrument(self, role: str) -> sections.InstrumentSection:
        section: sections.InstrumentSection = getattr(self, role)
        return section

    def with_keys(self, keys: Mapping[str, Any], source: str = "--set") -> "Bench":
        """This bench with some keys changed, and the defaults that follow from them."""
        given = flatten(self.model_dump(exclude_unset=True)) if self._given is None else self._given
        return _build(given | typed(Bench, keys, source), self._folder)

    def own_driver(self, role: str) -> tuple[Path, str] | None:
        """The file and the class of the user's driver for `role`. The file is not touched."""
        if (found := sections.driver_file(self.instrument(role).driver)) is None:
            return None
        file, name = found
        folder = Path() if PureWindowsPath(file).drive else self._folder
        return folder / file, name

    def to_json(self) -> dict[str, Any]:
        keys = dict(json.loads(self.model_dump_json(exclude=None if self.simulated else {"sim"})))
        for role in ROLES:  # The watchdog has nothing else to find the file by.
            if own := self.own_driver(role):
                keys[role]["driver"] = "{}:{}".format(*own)
        return keys

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.laser.resource and self.laser.fixed_dbm is not None:
            raise ValueError("laser.resource and laser.fixed_dbm exclude each other; keep one")
        if self.laser.power_dbm is not None and self.laser.fixed_dbm is not None:
            raise ValueError("laser.power_dbm and laser.fixed_dbm exclude each other; keep one")
        if self.has_knob and self.attenuator.resource:
            raise ValueError("attenuator.manual and attenuator.resource exclude each other")
        if self.modulator.ac_coupled and self.modulator.bias_v:
            raise ValueError("with modulator.ac_coupled no offset gets through; drop its bias_v")
        if self.simulated:
            return self
        missing = [] if "scope" in self.roles else ["scope.resource"]
        if self.awg.enabled and "awg" not in self.roles:
            missing.insert(0, "awg.resource (or awg.enabled = false)")
        if self.sets_power and "laser" not in self.roles and self.laser.fixed_dbm is None:
            missing.append("laser.resource (or laser.fixed_dbm)")
        if missing:
            raise ValueError(
                f"a bench that names an instrument also needs {' and '.join(missing)}; "
                "real and simulated instruments are never mixed"
            )
        if "sim" in self.model_fields_set:
            raise ValueError(
                "sim keys have no effect on a bench that names its instruments; remove them, "
                "or give them to `hil serve`"
            )
        return self


def load_bench(path: str | os.PathLike[str] | None = None, overrides: Sequence[str] = ()) -> Bench:
    """The bench in a TOML file, or else the simulated one, with `section.key=value` overrides.

    Parameters
    ----------
    path : path, optional
        A bench file, as `hil init` writes one.
    overrides : sequence of str
        Keys that outrank the file's, each as "section.key=value".

    Returns
    -------
    Bench
        Checked and frozen, with an attribute for each section.

    Examples
    --------
    >>> load_bench(overrides=["signal.baud=50G"]).signal.baud
    50000000000.0
    """
    return _build(_given(path, overrides), _folder_of(path))


def load_scope_bench(path: str | os.PathLike[str] | None, overrides: Sequence[str] = ()) -> Bench:
    """As `load_bench`, for work on the scope alone: the file need name no other instrument."""
    given = _given(path, overrides)
    if given.get("scope.resource"):
        given = {key: value for key, value in given.items() if key.startswith(("scope.", "visa."))}
        given["awg.enabled"] = False
    return _build(given, _folder_of(path))


def chosen_seed(seed: int | None) -> int:
    """`seed`, or a new one."""
    seed = None if seed is None else whole(seed, "the seed")
    if seed is not None and not 0 <= seed <= MAX_SEED:
        raise InputError(f"the seed must be from 0 to {MAX_SEED}, not {seed}")
    return secrets.randbelow(2**31) if seed is None else seed


def _given(path: str | os.PathLike[str] | None, overrides: Sequence[str]) -> dict[str, Any]:
    given = {} if path is None else typed(Bench, _read(Path(path)), str(path))
    return given | typed(Bench, dict(map(split_override, listed(overrides, "overrides"))), "--set")


def _folder_of(path: str | os.PathLike[str] | None) -> Path:
    return Path.cwd() if path is None else Path(path).absolute().parent


def _read(path: Path) -> dict[str, Any]:
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a bench file; a store to write goes after --out")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is over {MAX_FILE_BYTES} bytes, too large for a bench file")
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a page or a mail
    try:
        table = tomllib.loads(_BARE_NUMBER.sub(r'\1"\2"', text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        where = re.search(r"at line (\d+)", str(error))
        line = f": {text.split(chr(10))[int(where[1]) - 1][:100]!r}" if where else ""
        raise InputError(
            f"{path} is not valid TOML: {error}{line}. A line is `key = value`, with text in "
            "straight quotes, a Windows path in single ones, and a decimal point in numbers"
        ) from None
    if not table:
        raise InputError(
            f"{path} is empty; `hil init` writes a bench file, and with no file the simulated "
            "bench is used"
        )
    return flatten(table)


def _build(keys: dict[str, Any], folder: Path) -> Bench:
    try:
        bench = Bench.model_validate(nest(keys))
        if bench.simulated:
            bench = Bench.model_validate(nest(_simulated_defaults(bench) | keys))
            _check_simulated(bench)
    except ValidationError as error:
        raise InputError(explain(error)) from None
    bench._given, bench._folder = keys, folder
    return bench


def _simulated_defaults(bench: Bench) -> dict[str, Any]:
    """What a user of the simulated bench knows: its parts, and the paper's photodiode.

    An instrument that either side leaves out is absent on both.
    """
    sim = bench.sim
    is_apd = sim.apd_gain * sim.apd_excess_noise > 1
    defaults: dict[str, Any] = _SIMULATED_LIMITS | {
        "fibre.loss_db": min(sim.fibre_loss_db, 60),
        "receiver.kind": "amplified" if sim.osnr_db else "apd" if is_apd else "pin",
        "receiver.shot_noise": sim.shot_noise or is_apd,
    }
    if sim.responsivity_a_w == _PAPER_RESPONSIVITY_A_W:
        defaults["receiver.responsivity_a_w"] = _PAPER_RESPONSIVITY_A_W * sim.apd_gain
    if sim.attenuator == "ha9-native":  # It has no *IDN?.
        defaults["attenuator.driver"] = "jdsu-ha9-native"
    if sim.laser.startswith("cobrite"):
        defaults["laser.wavelength_nm"] = 1550
    if sim.laser == "none":
        defaults["laser.fixed_dbm"] = sim.fixed_laser_dbm
    elif bench.laser.fixed_dbm is not None:
        defaults |= {"sim.laser": "none", "sim.fixed_laser_dbm": bench.laser.fixed_dbm}
    for role in ("awg", "attenuator", "power_meter"):
        if getattr(sim, role) == "none":
            defaults[f"{role}.enabled"] = False
        elif not getattr(bench, role).enabled:
            defaults[f"sim.{role}"] = "none"
    if sim.awg == "none" or not bench.awg.enabled:
        defaults["signal.er_db"] = sim.source_er_db
        defaults["sim.source_baud"] = min(max(bench.signal.baud or sim.source_baud, 1e8), 1e12)
    if sim.transmitter != "mzm":
        defaults["modulator.kind"] = "linear"
    if sim.driver_cutoff_hz and not bench.modulator.bias_v:
        defaults["modulator.ac_coupled"] = True
    return defaults


def _check_simulated(bench: Bench) -> None:
    for role in ("awg", "laser", "attenuator", "power_meter"):
        is_there = bench.has_attenuator if role == "attenuator" else role in bench.roles
        if is_there == (getattr(bench.sim, role) == "none"):
            key = "laser.fixed_dbm" if role == "laser" else f"{role}.enabled"
            raise InputError(f"{key} and sim.{role} contradict each other; keep one")


def split_override(override: str) -> tuple[str, Any]:
    """
    >>> split_override("sim.shot_noise = true"), split_override("sim.scope=lecroy")
    (('sim.shot_noise', True), ('sim.scope', 'lecroy'))
    """
    key, equals, text = (part.strip() for part in override.partition("="))
    if not (key and equals and text):
        raise InputError(f"{override!r} is not of the form section.key=value")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return key, text
