"""Machine code on disk. A file that is stale, damaged or for another computer counts as absent."""

import hashlib
import os
import sys
import uuid
from contextlib import suppress
from pathlib import Path

from dsp.jit.machine import Code

_DIGEST_BYTES = 32


def folders(source: Path) -> list[Path]:
    """Where the code of a source file may be kept, in order of choice."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    users = Path(os.environ.get(variable) or os.path.expanduser("~/.cache"), "imdd-hil")  # noqa: PTH111
    return [source.parent / "__pycache__", *([users] if users.is_absolute() else [])]


class Entry:
    """One kernel's code. Each `variant` has its own file, and a new `version` replaces the old."""

    def __init__(self, source: Path, name: str, variant: str, version: bytes) -> None:
        tag = hashlib.sha256(os.fsencode(source) + variant.encode())
        file = f"{source.stem}.{name}.{tag.hexdigest()[:16]}.kernel"
        self._paths = [folder / file for folder in folders(source)]
        self._key = tag.digest() + version

    def _digest(self, content: bytes) -> bytes:
        # Catching errors would not do: damaged code loads, and then crashes or computes wrongly.
        return hashlib.sha256(self._key + content).digest()

    def read(self) -> Code | None:
        for path in self._paths:
            with suppress(OSError):
                stored = path.read_bytes()
                if stored[:_DIGEST_BYTES] == self._digest(content := stored[_DIGEST_BYTES:]):
                    names, object_file = content.split(b"\n", 1)
                    entry, *needs = names.decode().split("\t")
                    return Code(entry, tuple(needs), object_file)
        return None

    def write(self, code: Code) -> bool:
        """Whether some folder took it."""
        content = "\t".join([code.entry, *code.needs]).encode() + b"\n" + code.object_file
        for path in self._paths:
            draft = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                try:
                    draft.write_bytes(self._digest(content) + content)
                    draft.replace(path)
                finally:
                    draft.unlink(missing_ok=True)
                return True
        return False
