"""Small JSON files that carry the name and version of their format."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from dsp.errors import InputError
from hil.util.jsonable import Json
from hil.util.text import read_text

T = TypeVar("T")


@dataclass(frozen=True)
class Format:
    """`noun` is what messages call such a file, and `command` is what writes one."""

    name: str
    version: int
    noun: str
    command: str
    max_bytes: int

    @property
    def heading(self) -> Json:
        """The keys with which such a file begins."""
        return {"format": self.name, "format_version": self.version}

    def checked(self, content: object) -> Json:
        """`content`, if it has this format and version."""
        if not isinstance(content, dict) or content.get("format") != self.name:
            raise InputError(f"not a {self.noun}; give the file that {self.command} wrote")
        version = content.get("format_version")
        if not isinstance(version, int | float) or version is True or not 1 <= version < math.inf:
            raise InputError(f"the {self.noun} is damaged: its format_version is {version!r}")
        if version != self.version:
            raise InputError(
                f"the {self.noun} has format version {version} and this release reads version "
                f"{self.version}; upgrade imdd-hil"
            )
        return content

    def load(self, path: Path, build: Callable[[Json], T]) -> T:
        """What `build` makes of the file's checked content. Every refusal names the file."""
        remedy = f"give the file that {self.command} wrote"
        if not path.exists():
            raise InputError(f"{path}: no such file; {self.command} writes a {self.noun}")
        if path.stat().st_size > self.max_bytes:
            raise InputError(f"{path} is too large for a {self.noun}; {remedy}")
        text = read_text(path)
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path} is not a {self.noun}, or is damaged ({error}); {remedy}"
            ) from None
        try:
            return build(self.checked(content))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
