"""What a driver raises."""


class InstrumentError(RuntimeError):
    """An instrument failed. The message names the instrument and the command."""


class LimitError(ValueError):
    """A setting lies outside what the instrument can do. Nothing was sent."""


class NoLightError(InstrumentError):
    """A power meter sees less light than it can measure."""
