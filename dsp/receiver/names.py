"""What options take. Kept apart so that `hil --help` need not load the receiver."""

from numbers import Integral
from typing import Any, Literal, get_args

from dsp.errors import InputError

EqualizerName = Literal["auto", "none", "ffe", "dfe", "volterra", "volterra-dfe"]
EQUALIZERS: tuple[EqualizerName, ...] = get_args(EqualizerName)
DetectorName = Literal["slicer", "mlse", "bcjr"]
DETECTORS: tuple[DetectorName, ...] = get_args(DetectorName)
Verdict = Literal["agree", "disagree", "inconclusive"]
NoiseModel = Literal["fits", "misfits", "unknown"]
OWN = "own:"
"""Starts the name under which a user's object is recorded."""
REACH = 96
"""Symbols that the built-in equaliser's taps reach on each side."""
MAX_FFE_TAPS = 4 * REACH + 1
MAX_DFE_TAPS = REACH
UNRECORDED = {
    "detector": "slicer",
    "ffe_taps": None,
    "dfe_taps": None,
    "precoding": False,
    "gain_v_w": None,
}
"""Settings that get no key in a store, as in those from before there was a choice."""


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


def check_lengths(equalizer: object, ffe_taps: int | None, dfe_taps: int | None) -> None:
    """Each fixed length must be within its limits, and one that `equalizer` can have."""
    for flag, taps, least, most in (
        ("--ffe-taps", ffe_taps, 1, MAX_FFE_TAPS),
        ("--dfe-taps", dfe_taps, 0, MAX_DFE_TAPS),
    ):
        if taps is None:
            continue
        if isinstance(taps, bool) or not isinstance(taps, Integral) or not least <= taps <= most:
            raise InputError(f"{flag} takes a whole number from {least} to {most}, not {taps!r}")
        if not isinstance(equalizer, str):
            raise InputError(
                f"the equaliser {name_of(equalizer)} sets its own lengths; drop {flag}, which is "
                "for the built-in ones"
            )
    if equalizer == "none" and ffe_taps not in (None, 1):
        raise InputError(
            f"the equaliser `none` cannot have {ffe_taps} taps; give --equalizer ffe, or drop "
            "--ffe-taps"
        )
    if dfe_taps and equalizer in ("none", "ffe", "volterra"):
        fitting = "volterra-dfe" if equalizer == "volterra" else "dfe"
        raise InputError(
            f"the equaliser `{equalizer}` has no feedback taps; give --equalizer {fitting}, or "
            "drop --dfe-taps"
        )


def settled_name(name: EqualizerName, dfe_taps: int | None) -> EqualizerName:
    """What `name` comes to once the feedback's length is stated, which leaves `auto` no choice."""
    if dfe_taps is None or name == "none":
        return name
    if "volterra" in name:
        return "volterra-dfe" if dfe_taps else "volterra"
    return "dfe" if dfe_taps else "ffe"


def equalizer_label(equalizer: object, ffe_taps: int | None, dfe_taps: int | None) -> str:
    """The equaliser as it was asked for.

    >>> equalizer_label("auto", None, None), equalizer_label("dfe", 15, 2)
    ('auto', 'dfe (15 FFE, 2 DFE taps)')
    """
    lengths = {"FFE": ffe_taps, "DFE": dfe_taps}
    fixed = ", ".join(f"{taps} {part}" for part, taps in lengths.items() if taps is not None)
    return name_of(equalizer) + (f" ({fixed} taps)" if fixed else "")


def given_stages(equalizer: object, detector: object, **lengths: int | None) -> dict[str, Any]:
    """Those that are not `None`, as keywords."""
    stages = {"equalizer": equalizer, "detector": detector, **lengths}
    return {key: stage for key, stage in stages.items() if stage is not None}


def with_stage_names(settings: dict[str, Any]) -> dict[str, Any]:
    """`settings` with names for the equaliser and the detector, less what is `UNRECORDED`."""
    stages = given_stages(settings.get("equalizer"), settings.get("detector"))
    named = settings | {key: name_of(stage) for key, stage in stages.items()}
    return {k: v for k, v in named.items() if k not in UNRECORDED or v != UNRECORDED[k]}
