"""Faults that a simulated instrument commits on purpose."""

import math
from typing import Literal, Protocol, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, model_validator

Role = Literal["awg", "laser", "attenuator", "power_meter", "scope"]
FaultKind = Literal[
    "late_reply",
    "short_block",
    "drop_connection",
    "stop_reading",
    "busy",
    "ignore_setting",
    "interlock_open",
    "switched_off",
    "failed_start",
    "no_clock",
    "no_trigger",
    "meter_dark",
    "meter_over_range",
    "infiniivision",
    "not_listening",
]

SOURCES: tuple[Role, ...] = ("laser", "attenuator", "awg")
_ONLY_ROLE: dict[FaultKind, Role] = {
    "short_block": "scope",
    "no_trigger": "scope",
    "infiniivision": "scope",
    "interlock_open": "laser",
    "failed_start": "awg",
    "no_clock": "awg",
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
    "switched_off": {"command", "after"},
    "failed_start": _COUNTED,
    "no_clock": _COUNTED,
    "no_trigger": _COUNTED,
    "meter_dark": _COUNTED,
    "meter_over_range": _COUNTED,
    "infiniivision": set(),
    "not_listening": set(),
}


class _Command(Protocol):
    @property
    def is_query(self) -> bool: ...


_Found = TypeVar("_Found", bound=_Command, covariant=True)


class _Table(Protocol[_Found]):
    def find(self, header: str) -> tuple[_Found, int] | None: ...


class Fault(BaseModel):
    """Something that a simulated instrument does wrong: one entry of ``sim.faults``.

    Parameters
    ----------
    kind : str
        What happens. ``docs/simulator.md`` lists the kinds. One refuses options that it lacks.
    instrument : {"awg", "laser", "attenuator", "power_meter", "scope"}, optional
        May be left out if the kind can strike only one.
    command : str, optional
        The header that sets it off, in any form and without arguments. Default: any command.
    after : int
        Occasions that pass before the first strike.
    times : int, optional
        How often it strikes. Default: always.
    delay_s : float, optional
        How long it lasts, in seconds. Default: for ever.

    Examples
    --------
    >>> Fault(kind="late_reply", instrument="scope", command=":WAV:DATA?", delay_s=2).duration_s
    2.0
    """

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
        if self.kind == "switched_off" and self.instrument not in SOURCES:
            raise ValueError(f"the fault {self.kind} can only strike the {' or '.join(SOURCES)}")
        given = set(self.model_dump(exclude_defaults=True)) - {"kind", "instrument"}
        if unused := given - _OPTIONS[self.kind]:
            raise ValueError(f"the fault {self.kind} takes no {' or '.join(sorted(unused))}")
        return self

    @property
    def role(self) -> Role:
        """The instrument that it strikes."""
        return self.instrument or _ONLY_ROLE[self.kind]

    @property
    def duration_s(self) -> float:
        """How long it lasts, in seconds."""
        return self.delay_s or math.inf

    @property
    def strikes(self) -> float:
        """How often it happens at most."""
        return 1 if self.kind == "switched_off" else self.times or math.inf

    def target(self, table: _Table[_Found]) -> _Found | None:
        """The command that sets it off.

        Parameters
        ----------
        table : CommandTable
            The commands of the instrument that it strikes.

        Returns
        -------
        Command or None
            None if any command does.

        Raises
        ------
        ValueError
            If it names a command that never could.
        """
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
