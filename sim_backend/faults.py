"""Faults that a simulated instrument commits on purpose."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

if TYPE_CHECKING:
    from sim_backend.scpi.commands import Command, CommandTable

Role = Literal["awg", "laser", "attenuator", "power_meter", "scope"]
FaultKind = Literal[
    "late_reply",
    "short_block",
    "drop_connection",
    "stop_reading",
    "busy",
    "ignore_setting",
    "interlock_open",
    "no_trigger",
    "meter_dark",
    "meter_over_range",
    "infiniivision",
    "not_listening",
]

_ONLY_ROLE: dict[FaultKind, Role] = {
    "short_block": "scope",
    "no_trigger": "scope",
    "infiniivision": "scope",
    "interlock_open": "laser",
    "meter_dark": "power_meter",
    "meter_over_range": "power_meter",
}
_COUNTED = {"after", "times"}
_OPTIONS: dict[FaultKind, set[str]] = {
    "late_reply": {"command", "delay_s", *_COUNTED},
    "short_block": {"command", *_COUNTED},
    "drop_connection": {"command", *_COUNTED},
    "stop_reading": {"command", *_COUNTED},
    "busy": {"command", "delay_s", *_COUNTED},
    "ignore_setting": {"command", *_COUNTED},
    "interlock_open": {"command", "after"},
    "no_trigger": _COUNTED,
    "meter_dark": _COUNTED,
    "meter_over_range": _COUNTED,
    "infiniivision": set(),
    "not_listening": set(),
}


class Fault(BaseModel):
    """One entry of `sim.faults`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: FaultKind
    instrument: Role | None = Field(None, description="May be left out if the kind implies it.")
    command: str | None = Field(None, description="A header, in any form. Default: any command.")
    after: int = Field(0, ge=0, description="Occasions that pass before the first fault.")
    times: int | None = Field(None, ge=1, description="How often it happens. Default: always.")
    delay_s: float | None = Field(None, gt=0, description="How long it lasts. Default: for ever.")

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: object) -> object:
        return {"kind": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        only = _ONLY_ROLE.get(self.kind)
        if only is None and self.instrument is None:
            raise ValueError(f"the fault {self.kind} needs an instrument")
        if only is not None and self.instrument not in (None, only):
            raise ValueError(f"the fault {self.kind} can only strike the {only}")
        given = set(self.model_dump(exclude_defaults=True)) - {"kind", "instrument"}
        if unused := given - _OPTIONS[self.kind]:
            raise ValueError(f"the fault {self.kind} takes no {' or '.join(sorted(unused))}")
        return self

    @property
    def role(self) -> Role:
        return self.instrument or _ONLY_ROLE[self.kind]

    @property
    def duration_s(self) -> float:
        return self.delay_s or math.inf

    def target(self, table: "CommandTable") -> "Command | None":
        """The command that sets it off. Raises ValueError for one that never could."""
        if self.command is None:
            return None
        found = table.find(self.command)
        if found is None:
            raise ValueError(
                f"the simulated {self.role} has no command {self.command!r}; "
                "give a header without arguments, with its question mark if it is a query"
            )
        if self.kind in ("late_reply", "short_block") and not found[0].is_query:
            raise ValueError(f"the fault {self.kind} needs a query, not {self.command!r}")
        if self.kind in ("busy", "ignore_setting") and found[0].is_query:
            raise ValueError(f"the fault {self.kind} needs a command, not {self.command!r}")
        return found[0]


@dataclass
class _Armed:
    fault: Fault
    target: "Command | None"
    occasions: int = 0


class FaultInjector:
    """Counts one instrument's occasions for each fault, and says when one is due."""

    def __init__(self, table: "CommandTable") -> None:
        self._table = table
        self._armed: list[_Armed] = []
        self.fired = 0

    def add(self, fault: Fault) -> None:
        self._armed.append(_Armed(fault, fault.target(self._table)))

    def fire(
        self, kind: FaultKind, command: "Command | None" = None, if_named: bool = False
    ) -> Fault | None:
        """Count an occasion; with `if_named`, only for faults that name this command."""
        targets = (command,) if if_named else (command, None)
        due = None
        for armed in self._armed:
            fault = armed.fault
            if fault.kind == kind and armed.target in targets:
                armed.occasions += 1
                if 0 < armed.occasions - fault.after <= (fault.times or math.inf):
                    due = fault
        self.fired += due is not None
        return due
