"""Who an instrument says it is."""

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

    def __str__(self) -> str:
        return f"{self.maker},{self.model},{self.serial},{self.firmware}"
