"""How each family of instruments reports its errors."""

from collections.abc import Callable
from dataclasses import dataclass

Ask = Callable[[str], str]
LONGEST_QUEUE = 64


@dataclass(frozen=True)
class Complaint:
    """One error, with the instrument's own code and words."""

    code: int
    text: str


@dataclass(frozen=True)
class ErrorQueue:
    """The SCPI error queue: `query` gives `code,"text"`, with code 0 once it is empty."""

    query: str = ":SYST:ERR?"

    def drain(self, reply: str, ask: Ask) -> list[Complaint]:
        """Every waiting error, given the first `reply` to `query`."""
        found: list[Complaint] = []
        while (code := int(reply.partition(",")[0])) and len(found) < LONGEST_QUEUE:
            found.append(Complaint(code, reply))
            reply = ask(self.query)
        return found
