"""Who an instrument says it is."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Identity:
    """The four fields of the reply to `*IDN?`."""

    maker: str
    model: str
    serial: str
    firmware: str

    @classmethod
    def parse(cls, reply: str) -> "Identity":
        """Missing fields are empty. LeCroy repeats `*IDN` in front while its headers are on."""
        fields = [field.strip() for field in reply.strip().removeprefix("*IDN ").split(",", 3)]
        return cls(*fields, *[""] * (4 - len(fields)))

    def matches(self, pattern: str) -> bool:
        """Whether "maker,model" starts with a match for `pattern`, in any letter case."""
        return bool(re.match(pattern, f"{self.maker},{self.model}", re.IGNORECASE))

    def __str__(self) -> str:
        if not (self.maker or self.serial or self.firmware):
            return self.model
        return f"{self.maker},{self.model},{self.serial},{self.firmware}"
