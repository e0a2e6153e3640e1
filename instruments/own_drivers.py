"""A driver class from the user's own file: running that file, and saying what is wrong with it."""

import hashlib
import inspect
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType, UnionType
from typing import TypeVar

from instruments.error_queues import ErrorQueue
from instruments.errors import InstrumentError, LimitError
from instruments.roles import Instrument
from instruments.values import Span

Role = TypeVar("Role", bound=Instrument)

_LIMITS = (Span | property | cached_property, "Span(0, 13)")
_FORMS: dict[str, tuple[type | UnionType, str]] = {
    "terminator": (str, r'"\r\n"'),
    "identity_query": (str | None, '"VER?"'),
    "error_queue": (ErrorQueue | None, 'ErrorQueue("ERR?")'),
    "settled_when": (tuple | None, '("BUSY?", 0)'),
    "acknowledgement": (str | None, '"OK"'),
    "power_limits_dbm": _LIMITS,
    "wavelength_limits_nm": _LIMITS,
    "attenuation_limits_db": _LIMITS,
}


def load_driver(path: Path, name: str) -> type:
    """Run the file at `path`, unless it has been run as it is now, and return its class `name`."""
    try:
        if not path.is_file():
            raise LimitError(
                f"there is no driver file {path}; a relative path starts at the bench file's folder"
            )
        module = _run(path, path.read_bytes())
    except OSError as error:
        raise LimitError(f"cannot read the driver file {path}: {error.strerror}") from error
    if isinstance(found := vars(module).get(name), type):
        return found
    classes = [
        key
        for key, value in vars(module).items()
        if isinstance(value, type) and value.__module__ == module.__name__
    ]
    problem = f"has no class {name}" if name else f"needs its class, as in {path.name}:CLASS"
    raise LimitError(f"the driver file {path} {problem}; it defines {', '.join(classes) or 'none'}")


def checked_for(role: type[Role], driver: type) -> type[Role]:
    """`driver`, if it can serve in `role`. One without a `name` of its own gets its class's."""
    if not issubclass(driver, role):
        other = getattr(driver, "role", None) if issubclass(driver, Instrument) else None
        serves = f"is for the {other}" if other else "has no role"
        raise LimitError(
            f"{role.role}: the driver {driver.__name__} {serves}; it must be a subclass of "
            f"instruments.roles.{role.__name__}"
        )
    if missing := ", ".join(sorted(driver.__abstractmethods__)):
        raise LimitError(f"{role.role}: the driver {driver.__name__} must define {missing}")
    for name, (kind, example) in _FORMS.items():
        if hasattr(driver, name) and not isinstance(value := getattr(driver, name), kind):
            raise LimitError(
                f"{role.role}: the driver {driver.__name__} has {name} = {value!r}; "
                f"write it like {example}"
            )
    if "name" not in vars(driver):
        driver.name = driver.__name__
    return driver


def complete(driver: Role) -> Role:
    """`driver`, if it has what its role will use once the light is on."""
    if missing := ", ".join(name for name in driver.required_settings if not hasattr(driver, name)):
        raise LimitError(f"{driver.role}: the driver {driver.name} must declare {missing}")
    return driver


@contextmanager
def faults_explained(driver: type) -> Iterator[None]:
    """Report a mistake in the code of `driver` as the user's, with its line."""
    try:
        yield
    except (InstrumentError, LimitError, MemoryError):
        raise
    except Exception as error:
        file = getattr(inspect.getmodule(driver), "__file__", None)
        raise LimitError(f"the driver {driver.__name__} failed{_cause(error, file)}") from error


@cache
def _run(path: Path, source: bytes) -> ModuleType:
    """It may import the files beside it. What it prints stays out of a command's result."""
    module = ModuleType(f"own_driver_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__, folder = str(path), str(path.parent)
    sys.modules[module.__name__] = module
    sys.path.append(folder)
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise LimitError(f"the driver file {path} failed{_cause(error, str(path))}") from error
    finally:
        sys.path[:] = [entry for entry in sys.path if entry is not folder]
    return module


def _cause(error: BaseException, file: str | None) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    where = f" at line {lines[-1]}" if lines else ""
    return f"{where}: {type(error).__name__}: {error}"
