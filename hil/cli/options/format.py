"""The FORMAT and RULE options, shared by every command that takes a constellation."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dsp.errors import InputError
from dsp.theory.names import RULES
from hil.cli.options.params import COUNT, NUMBERS, option_group

if TYPE_CHECKING:
    from dsp.theory.constellation import Constellation

_FORMAT = option_group(
    click.option("--pam", type=COUNT, metavar="M", help="Number of levels, 2 to 64."),
    click.option("--levels", type=NUMBERS, help="Levels, lowest optical power first."),
    click.option("--probs", type=NUMBERS, help="Probability of each level; uniform if not given."),
    click.option(
        "--shape-file",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Levels and probabilities saved by `hil shape --out`.",
    ),
)

rule_option = click.option(
    "--rule",
    type=click.Choice(RULES),
    help="Decision rule: map (exact; the default), uniform (Corollary 1), approx (Corollary 2), "
    "awgn (one variance for all levels) or midpoint.",
)
"""Passes `rule`, which is `None` when not given."""


def format_options(command: Callable[..., None]) -> Callable[..., None]:
    """Passes `constellation`, which is `None` if no FORMAT option was given."""

    @_FORMAT
    @functools.wraps(command)
    def resolve(**values: Any) -> None:
        named = [values.pop(name) for name in ("pam", "levels", "probs", "shape_file")]
        command(constellation=chosen_constellation(*named), **values)

    return resolve


def chosen_constellation(
    pam: int | None,
    levels: Sequence[float] | None,
    probs: Sequence[float] | None,
    shape_file: Path | None,
) -> "Constellation | None":
    """The constellation that the FORMAT options describe, or `None` if none was given."""
    from dsp.theory.constellation import Constellation

    if shape_file is not None:
        if levels is not None or probs is not None:
            raise InputError("--shape-file holds the whole format; drop --levels and --probs")
        from hil.files.shape import load_shape

        constellation = load_shape(shape_file)
    elif levels is not None:
        constellation = Constellation(levels, probs)
    elif pam is not None:
        constellation = Constellation.pam(pam, probs)
    elif probs is not None:
        constellation = Constellation.pam(len(probs), probs)
    else:
        return None
    if pam not in (None, constellation.order):
        source = shape_file or "--levels"
        raise InputError(f"--pam is {pam}, but {source} has {constellation.order} levels")
    return constellation
