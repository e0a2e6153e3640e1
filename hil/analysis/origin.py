"""Where a result came from, so that its capture can be found again for a plot."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True, eq=False)
class Origin:
    """`hil.analyze(path, **options)` gives the result again. A batch's files are under `path`."""

    path: Path
    options: dict[str, Any]

    @classmethod
    def of(cls, path: str | Path, options: dict[str, Any]) -> "Origin":
        """Good in any working folder."""
        given = {name: value for name, value in options.items() if value is not None}
        if "reference" in given and Path(given["reference"]).exists():
            given["reference"] = Path(given["reference"]).absolute()
        return cls(Path(path).absolute(), given)
