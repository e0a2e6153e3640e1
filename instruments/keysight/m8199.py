"""The Keysight M8199A and M8199B AWGs, through the M8070B software.

An M8199B with option S01 or S02 but not 256 is held to 224 GSa/s, and one without an option 02 to
its first output. An M8199A runs at 100 to 128 GSa/s, or at 200 to 256 if M8070B has it interleaved.
Without option 004 it has outputs 1 and 3, or interleaved only 1. Interleaving, coupling and skew
calibration are left to M8070B. A start that fails is tried 4 times in all, but not after an `MCLK
PLL` error, which means that there is no sample clock.
"""

import json
import re
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from instruments.errors import LimitError
from instruments.keysight import MAKER
from instruments.keysight.m819x import KI, upload
from instruments.roles import Awg
from instruments.settings import Keyword, Number, Switch
from instruments.values import AwgLimits, Snapshot, Span

TABLE = AwgLimits(
    rate_bands_hz=(Span(200e9, 256e9),),
    granularity=512,
    min_samples=512,
    max_samples=KI * KI,
    amplitude_vpp=Span(0.3, 2.5),
    offset_v=Span(0.0, 0.0),
)
M8199A_INTERLEAVED = replace(TABLE, amplitude_vpp=Span(0.1, 0.625))
M8199A = AwgLimits(
    rate_bands_hz=(Span(100e9, 128e9),),
    granularity=256,
    min_samples=256,
    max_samples=512 * KI,
    amplitude_vpp=Span(0.1, 0.83),
    offset_v=Span(0.0, 0.0),
)
UNLICENSED_TOP_HZ = 224e9
START_TRIES = 4


def _options(details: str | None) -> str | None:
    """The licences in a module's JSON, as one text, or None if it does not list them."""
    try:
        return str(json.loads(details or "")["Options"])
    except (ValueError, LookupError, TypeError):
        return None


def _addressed(identifier: str) -> tuple[str, str]:
    """The templates of a setting whose first argument says which part of the system it is for."""
    return f'{{header}} "{identifier}",{{value}}', f'{{header}}? "{identifier}"'


class M8199B(Awg):
    """Channels count through the data outputs of all modules, in order.

    The software has one identity whatever it drives, so this driver serves the M8199A too.
    """

    name = "keysight-m8199b"
    models = MAKER + "M8(070B|199[AB])"
    upload_command = ":TRAC:DATA"

    def _declare(self) -> None:
        connection = self.connection
        identifiers = connection.query(":SYST:INF:IDEN?", str)
        outputs = sorted(set(re.findall(r"\bM\d+\.DataOut\d+\b", identifiers)))
        clocks = re.findall(r"\bM\d+\.ClkGen\b", identifiers) or ["M1.ClkIn"]
        self._require_channel(len(outputs))
        self._id = outputs[self.channel - 1]
        self._module = self._id.partition(".")[0]
        details = connection.query_if_known(f':SYST:INF:DET:JSON? "{self._module}"', str)
        if details is not None and not re.search("M8199[AB]", details):
            raise LimitError(f"{connection.name}: module {self._module} is not an M8199B or M8199A")
        self._is_a = "M8199A" in (details or self.identity.model)
        self._is_slower = self._has_external_clock = False
        self._table = TABLE
        if self._is_a:
            self._look_at_m8199a(_options(details), identifiers)
        else:
            self._look_at_m8199b(_options(details))
        self._modules = sorted({output.partition(".")[0] for output in outputs})
        self._references = re.findall(r"\bM\d+\.RefClkOut16G\b", identifiers)[:1]
        self._marker = f"{self._module}.SampleMrk"
        self._has_marker = self._marker in identifiers
        system = clocks[0].partition(".")[0] + ".System"
        self._output = Switch(connection, ":OUTP", templates=_addressed(self._id))
        self._all_outputs = Switch(connection, ":OUTP:GLOB", templates=_addressed(system))
        header, clock = ":FREQ", clocks[0]
        if self._has_external_clock:
            header, clock = ":FREQ:RAST", f"{self._module}.ClkIn"
        self._rate_hz = Number(
            connection, header, templates=_addressed(clock), relative_tolerance=1e-6
        )
        self._amplitude_vpp = Number(
            connection, ":VOLT:AMPL", templates=_addressed(self._id), tolerance=1e-3
        )

    def _look_at_m8199b(self, options: str | None) -> None:
        if options is not None and "02" not in options:
            self._require_output("1", "is licensed for one output")
        self._is_slower = bool(options and re.search("S0[12]", options) and "256" not in options)

    def _look_at_m8199a(self, options: str | None, identifiers: str) -> None:
        """Interleaving is a matter of cables and combiners, so it is only read."""
        interleaved = self.connection.query(f':SYST:INST:ILVM? "{self._module}.System"', int)
        self._table = M8199A_INTERLEAVED if interleaved else M8199A
        self._has_external_clock = "M1.RefClkOut" not in identifiers
        if interleaved:
            self._require_output("12", "is interleaved, and has only outputs 1 and 2")
        if options is not None and "004" not in options:
            self._require_output("13", "is licensed only for outputs 1 and 3")

    def _require_output(self, numbers: str, problem: str) -> None:
        if self._id[-1] not in numbers:
            raise LimitError(f"{self.connection.name}: module {self._module} {problem}")

    def snapshot(self) -> Snapshot:
        if not self._is_a:
            return super().snapshot()
        return super().snapshot() | {"module": "M8199A", "interleaved": self._table is not M8199A}

    @cached_property
    def limits(self) -> AwgLimits:
        limits = self._ask_limits(self._table)
        if self._has_external_clock:  # Its generator would not follow another rate.
            return replace(limits, rate_bands_hz=(Span(*[self._rate_hz.get()] * 2),))
        if not self._is_slower:
            return limits
        licensed = Span(
            limits.rate_bands_hz[0].low, min(limits.rate_bands_hz[0].high, UNLICENSED_TOP_HZ)
        )
        return replace(limits, rate_bands_hz=(licensed,))

    def _load(self, samples: NDArray[np.float32], sample_rate_hz: float) -> None:
        connection = self.connection
        connection.command(f':ABOR "{self._module}"')
        self._rate_hz.set(sample_rate_hz)
        for reference in self._references:
            Switch(connection, ":OUTP", templates=_addressed(reference)).set(True)
        self._store(self._id, samples)
        if self._has_marker:  # It is the marker that says when the module runs.
            marks = samples.size if self._table is M8199A else samples.size // 2
            self._store(self._marker, np.zeros(marks, np.float32))

    def _set_offset_v(self, offset_v: float) -> None:
        """An M8199A with DC coupling may hold an offset from earlier work."""
        connection, output = self.connection, _addressed(self._id)
        if self._is_a and "DC" in Keyword(connection, ":OUTP:COUP", templates=output).get():
            Number(connection, ":VOLT:OFFS", templates=output, tolerance=1e-3).set(offset_v)

    def _store(self, identifier: str, samples: NDArray[np.float32]) -> None:
        connection = self.connection
        # There is no catalog to ask, and deleting a segment that is not there is an error.
        delete = f':TRAC:DEL "{identifier}",1'
        connection.write(delete)
        connection.complaints(delete)
        connection.command(f':TRAC:DEF "{identifier}",1,{samples.size}')
        upload(connection, f':TRAC:DATA "{identifier}",1', samples)

    def _initiate(self) -> None:
        """A start can fail for no lasting reason, and then works once every module has stopped."""
        connection, start = self.connection, f':INIT:IMM "{self._module}"'
        for _ in range(START_TRIES):
            connection.write(start)
            connection.settle(start)
            problem = "; ".join(complaint.text for complaint in connection.complaints(start))
            if not problem:
                return
            if "MCLK PLL" in problem:
                raise connection.failure(start, f"{problem}; check the sample clock and its cable")
            for module in self._modules:
                connection.command(f':ABOR "{module}"')
        raise connection.failure(start, f"{problem}, in each of {START_TRIES} tries")

    def _start(self) -> None:
        connection = self.connection
        self._initiate()
        running = f':STAT:INST:RUN? "{self._marker}"'
        if connection.query_if_known(running, int) == 0:
            problem = "not running; check its clock and sync cables"
            connection.poll(running, lambda r: int(r) == 1, 2 * connection.slow_timeout_s, problem)
        self._all_outputs.set(True)
