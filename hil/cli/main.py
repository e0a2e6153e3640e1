"""The entry point: finds commands, and turns failures into messages and exit codes."""

import importlib
import pkgutil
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

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, LimitError) as error:
            raise Failure(str(error), error, BAD_INPUT) from error
        except (MeasurementError, InstrumentError) as error:
            raise Failure(str(error), error, MEASUREMENT_FAILED) from error
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise Failure(f"{where}{error.strerror or error}", error, BAD_INPUT) from error
        except KeyboardInterrupt as error:
            raise Failure("interrupted", error, INTERRUPTED) from error


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="imdd-hil")
def main() -> None:
    """Measure, calibrate and analyse IM-DD optical links.

    \b
    Example:
      hil run --pam 6 --oma-dbm -2
    """
