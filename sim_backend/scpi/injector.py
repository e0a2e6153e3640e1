"""Deciding when an instrument commits one of its faults."""

from dataclasses import dataclass

from sim_backend.faults import Fault, FaultKind
from sim_backend.scpi.commands import Command, CommandTable


@dataclass
class _Armed:
    fault: Fault
    target: Command | None
    occasions: int = 0


class FaultInjector:
    """Counts one instrument's occasions for each fault, and says when one is due."""

    def __init__(self, table: CommandTable) -> None:
        self._table = table
        self._armed: list[_Armed] = []
        self.fired = 0

    def add(self, fault: Fault) -> None:
        self._armed.append(_Armed(fault, fault.target(self._table)))

    def fire(
        self, kind: FaultKind, command: Command | None = None, if_named: bool = False
    ) -> Fault | None:
        """Count an occasion; with `if_named`, only for faults that name this command."""
        targets = (command,) if if_named else (command, None)
        due = None
        for armed in self._armed:
            fault = armed.fault
            if fault.kind == kind and armed.target in targets:
                armed.occasions += 1
                if 0 < armed.occasions - fault.after <= fault.strikes:
                    due = fault
        self.fired += due is not None
        return due
