"""The entry point: finds commands, and turns failures into messages and exit codes."""

import importlib
import pkgutil
import sys
from typing import Any

import click

from dsp.errors import InputError, MeasurementError
from hil.cli import commands

try:
    from instruments.errors import InstrumentError, LimitError
except ImportError:
    from hil.util.installation import package_clash

    click.echo(f"Error: {package_clash()}", err=True)
    raise SystemExit(2) from None

BAD_INPUT = 2
MEASUREMENT_FAILED = 3
INTERRUPTED = 130

_OUT_OF_MEMORY = (
    "out of memory; close other programs, raise the process's limits, or on a bench take shorter "
    "captures with --capture-symbols"
)
_IF_OPEN = "; if it is open in Excel or another program, close it and run this again"
_SIGNS_OF_NO_MEMORY = ("can't start new thread", "failed to map segment", "cannot allocate memory")


class Failure(click.ClickException):
    """A message on standard error, with the notes added on the way up, and an exit code."""

    def __init__(self, message: str, cause: BaseException, exit_code: int) -> None:
        super().__init__("\n".join([message, *getattr(cause, "__notes__", [])]))
        self.exit_code = exit_code  # type: ignore[misc]


class Commands(click.Group):
    """The modules of `hil.cli.commands`, each loaded when it is asked for."""

    def _modules(self) -> dict[str, str]:
        return {m.name.rstrip("_"): m.name for m in pkgutil.iter_modules(commands.__path__)}

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(self._modules())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        name = self._modules().get(cmd_name)
        if name is None:
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{name}").command
        return command

    def main(self, *args: Any, **options: Any) -> Any:
        options["windows_expand_args"] = False  # see hil.cli.wildcards
        return super().main(*args, **options)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, words = super().resolve_command(ctx, args)
        if sys.platform == "win32" and command is not None:
            from hil.cli.wildcards import expanded

            words = list(expanded(command, words))
        return name, command, words

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, LimitError) as error:
            raise Failure(str(error), error, BAD_INPUT) from error
        except (MeasurementError, InstrumentError) as error:
            raise Failure(str(error), error, MEASUREMENT_FAILED) from error
        except BrokenPipeError:
            raise
        except Exception as error:
            if _is_out_of_memory(error):
                raise Failure(_OUT_OF_MEMORY, error, MEASUREMENT_FAILED) from error
            if not isinstance(error, OSError):
                raise
            where = f"{error.filename}: " if error.filename else ""
            may_be_open = sys.platform == "win32" and isinstance(error, PermissionError)
            remedy = _IF_OPEN if may_be_open else ""
            raise Failure(f"{where}{error.strerror or error}{remedy}", error, BAD_INPUT) from error
        except KeyboardInterrupt as error:
            raise Failure("interrupted", error, INTERRUPTED) from error


def _is_out_of_memory(error: BaseException | None) -> bool:
    """Threads and shared libraries that do not fit raise other errors than `MemoryError`."""
    while error is not None:
        said = str(error).lower()
        if isinstance(error, MemoryError) or any(sign in said for sign in _SIGNS_OF_NO_MEMORY):
            return True
        error = error.__cause__ or error.__context__
    return False


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="imdd-hil")
def main() -> None:
    """Measure, calibrate and analyse IM-DD optical links.

    \b
    Example:
      hil run --pam 6 --oma-dbm -2
    """
