"""A batch's options, checked before any file is analysed."""

import inspect
import math
from dataclasses import fields
from pathlib import Path

from dsp.errors import InputError
from dsp.receiver.names import check_stages
from dsp.theory.names import RULES
from hil.analysis.capture import AnalysisSettings
from hil.analysis.file import analyze
from hil.analysis.inputs import names_pattern
from hil.analysis.reference import read_sent
from hil.util.jsonable import Json

_POSITIVE = {"baud": "--baud", "sample_rate_hz": "--sample-rate", "er_db": "--er-db"}


def checked_options(options: Json) -> tuple[Json, Path | None]:
    """The options that are set, fit for a worker in any folder, and the reference's file."""
    inspect.signature(analyze).bind("", **options)
    options = {name: value for name, value in sorted(options.items()) if value is not None}
    if options.keys() & {"decisions", "llr"}:
        raise InputError("decisions and LLRs go to one file for one capture; use hil analyze")
    for name, flag in _POSITIVE.items():
        if not options.get(name, math.inf) > 0:
            raise InputError(f"{flag} must be above 0, not {options[name]:g}")
    names = {field.name for field in fields(AnalysisSettings)} & options.keys()
    settings = AnalysisSettings(**{name: options[name] for name in names})
    check_stages(settings.equalizer, settings.detector)
    if settings.rule not in RULES:
        raise InputError(f"there is no rule {settings.rule!r}; choose from {', '.join(RULES)}")
    if "reference" not in options or names_pattern(options["reference"]):
        return options, None
    reference, sent = Path(options["reference"]), settings.constellation
    read_sent(reference, options.get("reference_channel"), sent, settings.strict_reference)
    return options | {"reference": reference.absolute()}, reference.absolute()
