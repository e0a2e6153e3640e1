"""What went wrong on a line, in words that say what to check."""

import re

from pyvisa.constants import StatusCode

from instruments.transport.blocks import ProtocolError

_THORLABS_USB = r"USB\d*::(0X1313|4883)::"


def first_contact_hint(error: Exception, address: str, has_driver: bool) -> str:
    """What may keep an instrument from answering its very first query."""
    if re.match(_THORLABS_USB, address):
        return "; on Windows, move the meter to NI-VISA's driver with Thorlabs Driver Switcher"
    is_serial = address.startswith("ASRL")
    hint = "; check the serial port's baud rate and the terminator" if is_serial else ""
    if _is_timeout(error) and not has_driver:
        hint += "; if it has no `*IDN?`, name its driver"
    return hint


def _is_timeout(error: Exception) -> bool:
    status = getattr(error, "error_code", None)
    return status == StatusCode.error_timeout or isinstance(error, TimeoutError)


def explain(error: Exception, timeout_s: float) -> str:
    """The cause of `error`, whichever VISA library raised it."""
    status = getattr(error, "error_code", None)
    if _is_timeout(error):
        return (
            f"no complete reply within {timeout_s:.3g} s; check the instrument or raise the timeout"
        )
    if isinstance(error, ProtocolError):
        return str(error)
    if status == StatusCode.error_resource_not_found or isinstance(error, ConnectionRefusedError):
        return "nothing is listening there; check the address, and that remote control is on"
    return f"the connection failed: {error or type(error).__name__}"
