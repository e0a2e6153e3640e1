"""Keysight M8194A, M8195A and M8196A AWGs, through their soft front panel."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from instruments.connection import Connection
from instruments.keysight import MAKER
from instruments.roles import Awg
from instruments.settings import Keyword, Modes, Number, Switch, set_together
from instruments.values import AwgLimits, Snapshot, Span

PIECE_SAMPLES = 512_000
KI = 1024
OUTPUTS = {"SING": (1,), "DUAL": (1, 4), "FOUR": (1, 2, 3, 4)}


def upload(connection: Connection, command: str, samples: NDArray[np.float32]) -> None:
    """Send int8 codes in pieces, each as `command` followed by its offset and its block."""
    for start in range(0, samples.size, PIECE_SAMPLES):
        codes = np.rint(127 * samples[start : start + PIECE_SAMPLES]).astype(np.int8)
        connection.command(f"{command},{start},", codes.tobytes())
    connection.settle(command, extra_s=samples.size * 1e-6)


class M8196A(Awg):
    name = "keysight-m8196a"
    models = MAKER + "M8196A"
    upload_command = ":TRAC:DATA"
    _extra_start_timeouts = 0
    _table = AwgLimits(
        rate_bands_hz=(Span(82.24e9, 93.4e9),),
        granularity=128,
        min_samples=128,
        max_samples=512 * KI,
        amplitude_vpp=Span(0.075, 1.0),
        offset_v=Span(-1.0, 2.5),
    )

    def _declare(self) -> None:
        self._require_channel(4)
        connection, n = self.connection, self.channel
        self._output = Switch(connection, f":OUTP{n}")
        self._rate_hz = Number(connection, ":FREQ:RAST", relative_tolerance=1e-6)
        self._amplitude_vpp = Number(connection, f":VOLT{n}", tolerance=1e-3)
        self._offset_v = Number(connection, f":VOLT{n}:OFFS", tolerance=1e-3)
        self._dac_mode = Keyword(connection, ":INST:DACM")

    @cached_property
    def limits(self) -> AwgLimits:
        limits = self._ask_limits(self._table)
        return replace(limits, offset_v=self._offset_v.limits_or(limits.offset_v))

    def snapshot(self) -> Snapshot:
        return {**super().snapshot(), "offset_v": self._offset_v.get()}

    def _load(self, samples: NDArray[np.float32], sample_rate_hz: float) -> None:
        connection, trace = self.connection, f":TRAC{self.channel}"
        connection.command(":ABOR")
        self._set_mode()
        self._set_rate(sample_rate_hz)
        connection.command(f"{trace}:DEL:ALL")
        define = f"{trace}:DEF 1,{samples.size}"
        connection.command(define)
        catalog = connection.query(f"{trace}:CAT?", lambda r: [int(n) for n in r.split(",")])
        if catalog != [1, samples.size]:
            raise connection.failure(define, f"the segment was not made: the catalog is {catalog}")
        upload(connection, f"{trace}:DATA 1", samples)

    @property
    def _smallest_dac_mode(self) -> str:
        return next(mode for mode, outputs in OUTPUTS.items() if self.channel in outputs)

    def _set_mode(self) -> None:
        self._dac_mode.set(self._smallest_dac_mode)

    def _set_rate(self, sample_rate_hz: float) -> None:
        self._rate_hz.set(sample_rate_hz)

    def _set_offset_v(self, offset_v: float) -> None:
        self._offset_v.set(offset_v)

    def _start(self) -> None:
        connection, running = self.connection, ":STAT:OPER:RUN:COND?"
        connection.finish(":INIT:IMM", self._extra_start_timeouts * connection.timeout_s)
        if connection.query_if_known(running, int) == 0:
            problem = "not running in spite of `:INIT:IMM`"
            connection.poll(running, lambda r: int(r) != 0, connection.timeout_s, problem)


class M8194A(M8196A):
    name = "keysight-m8194a"
    models = MAKER + "M8194A"
    _extra_start_timeouts = 6  # At a new rate, it can take 90 s to start.
    _table = replace(
        M8196A._table,
        rate_bands_hz=(Span(95.6e9, 100.2e9), Span(107.2e9, 112.2e9), Span(115.2e9, 120.2e9)),
        amplitude_vpp=Span(0.075, 0.8),
    )

    def _reported_rates_hz(self, table: Span) -> Span:
        """`MIN` and `MAX` may describe the present band only, so they cannot narrow the table."""
        return Span(table.low, max(table.high, super()._reported_rates_hz(table).high))

    def _set_rate(self, sample_rate_hz: float) -> None:
        band = "LOW" if sample_rate_hz < 104e9 else "MED" if sample_rate_hz < 114e9 else "HIGH"
        modes: Modes = {Keyword(self.connection, ":FREQ:RANG"): band, self._rate_hz: sample_rate_hz}
        set_together(self.connection, modes)


class M8195A(M8196A):
    """At the full rate, extended memory feeds channel 1 only; the others get the internal one."""

    name = "keysight-m8195a"
    models = MAKER + "M8195A"

    def _declare(self) -> None:
        super()._declare()
        self._table = replace(
            M8196A._table,
            rate_bands_hz=(Span(53.76e9, 65e9),),
            max_samples=256 * KI,
            offset_v=Span(-1.0, 3.3),
        )
        if self.channel == 1:
            most = (16 if "16G" in self.connection.query("*OPT?", str) else 2) * KI**3
            # Twice the documented step and minimum, which avoids a fault in the sequencer.
            self._table = replace(self._table, granularity=512, min_samples=2560, max_samples=most)

    def _set_mode(self) -> None:
        connection, mode = self.connection, self._smallest_dac_mode
        memory = "EXT" if self.channel == 1 else "INT"
        modes: Modes = {
            self._dac_mode: mode,
            **{Keyword(connection, f":TRAC{n}:MMOD"): memory for n in OUTPUTS[mode]},
            Keyword(connection, ":INST:MEM:EXT:RDIV"): "DIV1",
        }
        set_together(connection, modes)

    def _start(self) -> None:
        Number(self.connection, f":TRAC{self.channel}:SEL").set(1)
        Keyword(self.connection, ":FUNC:MODE").set("ARB")
        Switch(self.connection, ":INIT:CONT").set(True)
        super()._start()
