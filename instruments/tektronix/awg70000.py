"""Tektronix AWG70000A and B, on the direct output path."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from instruments.roles import Awg
from instruments.settings import Keyword, Number, Switch, finite
from instruments.values import AwgLimits, Span

PIECE_SAMPLES = 1 << 18
RUNNING = 2


class Awg70000(Awg):
    """Of the instrument's waveform list, only this driver's own entry is ever deleted."""

    name = "tektronix-awg70000"
    models = r"TEKTRONIX,AWG7000[12]"
    upload_command = ":WLIS:WAV:DATA"

    def _declare(self) -> None:
        self._outputs = 2 if "70002" in self.identity.model else 1
        self._require_channel(self._outputs)
        connection, n = self.connection, self.channel
        self._output = Switch(connection, f":OUTP{n}:STAT")
        self._rate_hz = Number(connection, ":CLOC:SRAT", relative_tolerance=1e-6, settles=True)
        self._amplitude_vpp = Number(connection, f":SOUR{n}:VOLT", tolerance=1e-3)
        self._waveform = f'"imdd_hil_{n}"'

    @cached_property
    def limits(self) -> AwgLimits:
        step, fewest, most = (
            round(self.connection.query(f":WLIS:WAV:{limit}?", finite))
            for limit in ("GRAN", "LMIN", "LMAX")
        )
        rates_hz = (Span(1.5e3, 50e9 / self._outputs),)
        return self._ask_limits(
            AwgLimits(rates_hz, step, fewest, most, Span(0.25, 0.5), Span(0, 0))
        )

    def _load(self, samples: NDArray[np.float32], sample_rate_hz: float) -> None:
        connection, name = self.connection, self._waveform
        connection.command(":AWGC:STOP")
        Keyword(connection, ":INST:MODE").set("AWG")
        Keyword(connection, f":SOUR{self.channel}:RMOD").set("CONT")
        self._rate_hz.set(sample_rate_hz)
        Number(connection, f":SOUR{self.channel}:DAC:RES").set(10)
        delete = f":WLIS:WAV:DEL {name}"  # An error the first time, when it is not there.
        connection.write(delete)
        connection.complaints(delete)
        connection.command(f":WLIS:WAV:NEW {name},{samples.size}")
        for start in range(0, samples.size, PIECE_SAMPLES):
            piece = samples[start : start + PIECE_SAMPLES].astype("<f4")
            connection.command(f":WLIS:WAV:DATA {name},{start},{piece.size},", piece.tobytes())
        loading_s = samples.size * 1e-6
        connection.settle(self.upload_command, loading_s)
        assign = f":SOUR{self.channel}:CASS:WAV {name}"
        connection.finish(assign, loading_s)
        if (assigned := connection.query(f":SOUR{self.channel}:CASS?", str)) != name:
            raise connection.failure(assign, f"the setting was not taken: it plays {assigned}")

    def _start(self) -> None:
        connection = self.connection
        Switch(connection, ":OUTP:OFF").set(False)
        connection.command(":AWGC:RUN", timeout_s=connection.slow_timeout_s)
        problem = "not playing in spite of `:AWGC:RUN`"
        connection.poll(
            ":AWGC:RST?", lambda r: int(r) == RUNNING, connection.slow_timeout_s, problem
        )
