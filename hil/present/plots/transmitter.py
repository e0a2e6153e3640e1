"""What a capture says of its transmitter, each measured only when it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING

from calibration.results import LinkResponse
from dsp.errors import InputError, MeasurementError
from dsp.receiver.metrics.tdecq.settings import TdecqSettings
from hil.analysis.inputs import Input
from hil.files.calibration import Calibration
from hil.present.plot import Plot
from hil.present.plots.response import phase_plot, response_plot
from hil.present.plots.tdecq import tdecq_plot
from hil.present.tables.tdecq import tdecq_rows
from hil.store import Record
from hil.util.jsonable import Json

if TYPE_CHECKING:
    from hil.analysis.tdecq.capture import Tdecq

TDECQ_OPTIONS = tuple(each.name for each in fields(TdecqSettings))


@dataclass(frozen=True, eq=False)
class Part:
    """Of a sheet. With no `plots`, the `remarks` say why. `figures` are as `--json` has them."""

    plots: list[Plot] = field(default_factory=list)
    rows: Sequence[Sequence[str]] = ()
    remarks: list[str] = field(default_factory=list)
    figures: Json = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Transmitter:
    """`options` are among `TDECQ_OPTIONS`, and replace those that were recorded."""

    one: Input
    options: Json = field(default_factory=dict)
    calibration: Calibration | None = None

    @property
    def has_tdecq(self) -> bool:
        """Whether it was asked for when the capture was taken."""
        return self.one.record is not None and "tdecq" in self.one.record.settings

    @property
    def tdecq_figures(self) -> Json:
        """The recorded ones, where they apply."""
        record = None if self.options or self.calibration else self.one.record
        return dict(((record and record.result) or {}).get("tdecq") or self.tdecq.figures)

    @cached_property
    def tdecq(self) -> Part:
        from hil.analysis.tdecq.record import tdecq_input

        one = self.one
        try:
            measured = tdecq_input(one, self.options, calibration=self.calibration)
        except (InputError, MeasurementError) as error:
            failed = {"tdecq_db": None, "error": str(error)}
            return Part(remarks=[f"there is no TDECQ: {error}"], figures=failed)
        return tdecq_part(measured)

    @cached_property
    def response(self) -> Part:
        from hil.analysis.response import measure_response

        one, known = self.one, self.one.settings
        try:
            response = measure_response(
                replace(one.record or Record(one.capture), capture=one.capture),
                one.reference,
                baud=known.baud,
                constellation=known.constellation,
                precoding=known.precoding,
            )
        except (InputError, MeasurementError) as error:
            return Part(remarks=[f"the link's response is not known: {error}"])
        return response_part(response)


def tdecq_part(measured: "Tdecq") -> Part:
    figures = measured.to_json()
    rows = [*tdecq_rows(figures), ["", "", figures["unconfirmed"]]]
    remarks = [f"TDECQ: {text}" for text in figures["warnings"]]
    return Part([tdecq_plot(measured)], rows, remarks, figures)


def response_part(response: LinkResponse) -> Part:
    remarks = [f"the link's response: {text}" for text in response.warnings]
    return Part([response_plot(response), phase_plot(response)], remarks=remarks)
