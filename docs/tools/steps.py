"""The steps of a page, in the order in which a reader takes them."""

import re
import shlex
import textwrap
from collections.abc import Iterator
from pathlib import Path

BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def steps(page: Path) -> Iterator[tuple[str, str]]:
    """Each `python` block, and each line of an `sh` or `console` block, with its language.

    A `console` line needs a lab's files or instruments, or does not return by itself.
    """
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            yield language, textwrap.dedent(code)
        elif language in ("sh", "console"):
            yield from ((language, line.strip()) for line in code.splitlines() if line.strip())


def arguments(line: str) -> list[str]:
    """What a shell hands to `hil`."""
    return shlex.split(line.partition(" > ")[0], comments=True)[1:]
