"""What options take. Kept apart so that `hil --help` need not load the receiver."""

from typing import Any, Literal, get_args

from dsp.errors import InputError

EqualizerName = Literal["auto", "none", "ffe", "dfe", "volterra", "volterra-dfe"]
EQUALIZERS: tuple[EqualizerName, ...] = get_args(EqualizerName)
DetectorName = Literal["slicer"]
DETECTORS: tuple[DetectorName, ...] = get_args(DetectorName)
Verdict = Literal["agree", "disagree", "inconclusive"]
NoiseModel = Literal["fits", "misfits", "unknown"]
OWN = "own:"
"""Starts the name under which a user's object is recorded."""


def name_of(stage: object) -> str:
    """A built-in's name as it is; for an object, `own:` and its `name` or else its class's."""
    if isinstance(stage, str):
        return stage
    return f"{OWN}{getattr(stage, 'name', None) or type(stage).__name__}"


def check_stages(equalizer: object, detector: object) -> None:
    """Each must name a built-in, or be an object with the methods of its protocol."""
    for what, stage, names, method in (
        ("equaliser", equalizer, EQUALIZERS, "equalize"),
        ("detector", detector, DETECTORS, "detect"),
    ):
        if isinstance(stage, type):
            raise InputError(f"the {what} is a class; give an object: {stage.__name__}(...)")
        has_methods = all(callable(getattr(stage, name, None)) for name in ("train", method))
        if not (stage in names if isinstance(stage, str) else has_methods):
            raise InputError(
                f"there is no {what} {name_of(stage)!r}; choose from {', '.join(names)}, or in "
                f"Python give an object with the methods train and {method}"
            )


def given_stages(equalizer: object, detector: object) -> dict[str, Any]:
    """Those that are not `None`, as keywords."""
    stages = {"equalizer": equalizer, "detector": detector}
    return {key: stage for key, stage in stages.items() if stage is not None}


def with_stage_names(settings: dict[str, Any]) -> dict[str, Any]:
    """`settings` with names for the equaliser and the detector, and no key for the slicer."""
    stages = given_stages(settings.get("equalizer"), settings.get("detector"))
    named = settings | {key: name_of(stage) for key, stage in stages.items()}
    return {key: value for key, value in named.items() if key != "detector" or value != "slicer"}
