"""What a shell does to file names, which cmd and PowerShell leave to the program.

click would do it to every word, and take `run[1].wfm` for `run1.wfm`. Here only a path is
expanded, and only at `*` and `?`, which no name on Windows can hold.
"""

import glob
import os
from collections.abc import Iterator, Sequence

import click


def expanded(command: click.Command, words: Sequence[str]) -> Iterator[str]:
    """`words`, with `~` spelt out and each path replaced by its matches, if it has any."""
    argument = next((p for p in command.params if isinstance(p, click.Argument)), None)
    options = {
        name: option
        for option in command.params
        if isinstance(option, click.Option) and not option.is_flag
        for name in option.opts
    }
    for before, word in zip(["", *words], words, strict=False):
        parameter = options.get(before, None if word.startswith("-") else argument)
        is_path = parameter is not None and isinstance(parameter.type, click.Path)
        if '"' in word and (is_path or isinstance(parameter, click.Argument)):
            raise click.UsageError(
                f"{word} has a quote in it. Windows does that to a quoted name that ends in a "
                "backslash; leave the backslash out"
            )
        if word[:2] in ("~", "~/", "~\\"):
            word = os.path.expanduser(word)  # noqa: PTH111
        yield from _matches(word) if is_path else [word]


def _matches(path: str) -> list[str]:
    if not {"*", "?"} & set(path.removeprefix("\\\\?\\")):
        return [path]
    return sorted(glob.glob(path.replace("[", "[[]"), recursive=True)) or [path]  # noqa: PTH207
