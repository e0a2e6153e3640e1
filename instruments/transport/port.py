"""What an instrument's port is set to, where that is the user's choice."""

from dataclasses import dataclass
from typing import Literal

from pyvisa.constants import ControlFlow, Parity, StopBits

TERMINATORS = {"cr": "\r", "lf": "\n", "crlf": "\r\n", "none": ""}
_STOP_BITS = {1: StopBits.one, 1.5: StopBits.one_and_a_half, 2: StopBits.two}


@dataclass(frozen=True, kw_only=True)
class Port:
    """The settings of an instrument's remote port. `None` leaves one at its default.

    Parameters
    ----------
    terminator : {"cr", "lf", "crlf", "none"}, optional
        What ends a command and a reply; by default the driver's. "none" is GPIB's EOI alone.
    baud_rate : int, optional
        Of a serial port, in bit/s. VISA's default is 9600.
    data_bits : int, optional
        Of a serial port; 8 by default.
    parity : {"none", "odd", "even"}, optional
        Of a serial port.
    stop_bits : {1, 1.5, 2}, optional
        Of a serial port.
    flow_control : {"none", "xon_xoff", "rts_cts", "dtr_dsr"}, optional
        Of a serial port.

    Examples
    --------
    >>> Port(terminator="cr", baud_rate=115200).baud_rate
    115200
    """

    terminator: Literal["cr", "lf", "crlf", "none"] | None = None
    baud_rate: int | None = None
    data_bits: int | None = None
    parity: Literal["none", "odd", "even"] | None = None
    stop_bits: float | None = None
    flow_control: Literal["none", "xon_xoff", "rts_cts", "dtr_dsr"] | None = None

    @property
    def serial_settings(self) -> dict[str, int]:
        """Those that are given, as PyVISA names them."""
        settings = {
            "baud_rate": self.baud_rate,
            "data_bits": self.data_bits,
            "parity": None if self.parity is None else Parity[self.parity],
            "stop_bits": None if self.stop_bits is None else _STOP_BITS[self.stop_bits],
            "flow_control": None if self.flow_control is None else ControlFlow[self.flow_control],
        }
        return {name: value for name, value in settings.items() if value is not None}
