"""Faults, each with the instrument that the message must name. The benchmark runs them too."""

TIMEOUT_S = 0.5


def _case(kind, instrument, command=None, **options):
    return {"kind": kind, "instrument": instrument, "command": command, **options}


FAULTS = {
    "late reply": _case("late_reply", "scope", ":WAV:PRE?", delay_s=3 * TIMEOUT_S),
    "late reply from the laser": _case(
        "late_reply", "laser", ":SOUR0:POW?", after=6, times=1, delay_s=3 * TIMEOUT_S
    ),
    "block cut short": _case("short_block", "scope", after=1),
    "dropped connection": _case("drop_connection", "scope", ":WAV:DATA?"),
    "laser drops its connection": _case("drop_connection", "laser", ":SOUR0:POW", after=3),
    "AWG stops reading": _case("stop_reading", "awg", ":TRAC1:DEF"),
    "laser stops reading": _case("stop_reading", "laser", ":SOUR0:POW", after=3),
    "no trigger": _case("no_trigger", "scope"),
    "*OPC? stays 0": _case("busy", "attenuator", ":INP1:ATT"),
    "*OPC? outlasts an upload": _case("busy", "awg", ":TRAC1:DATA", delay_s=20 * TIMEOUT_S),
    "laser power not taken": _case("ignore_setting", "laser", ":SOUR0:POW", after=3),
    "AWG amplitude not taken": _case("ignore_setting", "awg", ":VOLT1"),
    "sample rate not taken": _case("ignore_setting", "awg", ":FREQ:RAST"),
    "open interlock": _case("interlock_open", "laser"),
    "interlock opens in the ramp": _case("interlock_open", "laser", ":SOUR0:POW", after=3),
    "meter at -200 dBm": _case("meter_dark", "power_meter"),
    "meter over range": _case("meter_over_range", "power_meter", after=1),
    "InfiniiVision": _case("infiniivision", "scope"),
    "nothing listening": _case("not_listening", "scope"),
}


def names_instrument_and_command(message, fault):
    """Whether the error's first line reads "ROLE ... at RESOURCE: `COMMAND`: ..."."""
    error = message[message.index("Error: ") :].splitlines()[0]
    return f"{fault['instrument']} " in error and "::SOCKET: `" in error
