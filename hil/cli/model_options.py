"""FORMAT, LINK and RULE together, for the commands that work on the model alone."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hil.cli.format_options import chosen_constellation, format_options, rule_option
from hil.cli.link_options import LinkOptions, link_options

DEFAULT_ORDER = 4


def model_options(command: Callable[..., None]) -> Callable[..., None]:
    """Passes `constellation`, `link` (a `Link` or a `Noise`) and `rule`."""

    @format_options
    @link_options
    @rule_option
    @functools.wraps(command)
    def resolve(
        pam: int | None,
        levels: Sequence[float] | None,
        probs: Sequence[float] | None,
        shape_file: Path | None,
        link_options: LinkOptions,
        rule: str | None,
        **rest: Any,
    ) -> None:
        from dsp.theory.constellation import Constellation

        chosen = chosen_constellation(pam, levels, probs, shape_file)
        constellation = chosen or Constellation.pam(DEFAULT_ORDER)
        link = link_options.resolve(constellation)
        command(constellation=constellation, link=link, rule=rule or "map", **rest)

    return resolve
