"""The BENCH options, shared by every command that works on a bench."""

import logging
import sys
from contextlib import suppress
from pathlib import Path

import click

from hil.cli.options.params import option_group
from hil.cli.output import note


class _LogFile(logging.FileHandler):
    """A log that cannot be written ends with one warning, and the measurement goes on."""

    _failed = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self._failed:
            super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        self._failed = True
        with suppress(OSError):
            note(f"warning: the SCPI log {self.baseFilename} ends here: {sys.exception()}")

    def close(self) -> None:
        with suppress(OSError):
            super().close()


def _log_scpi(ctx: click.Context, param: click.Parameter, path: Path | None) -> None:
    """Append, so that a second try keeps the first one's exchange."""
    if path is None or ctx.resilient_parsing:
        return
    logger = logging.getLogger("instruments.scpi")
    if path.is_file() and path.stat().st_size and not _is_log(path):
        raise click.BadParameter(f"{path} holds something else; choose another name")
    handler = _LogFile(path, encoding="utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    logger.debug(_LOG_TITLE)

    @ctx.find_root().call_on_close
    def stop() -> None:
        logger.removeHandler(handler)
        logger.setLevel(level)
        handler.close()


_LOG_TITLE = "SCPI exchange: > sent, < received, ! failed"


def _is_log(path: Path) -> bool:
    with path.open("rb") as file:
        return _LOG_TITLE.encode() in file.read(100)


bench_file = click.argument(
    "bench_file", metavar="[BENCH.toml]", required=False, type=click.Path(path_type=Path)
)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="SECTION.KEY=VALUE",
    help="Set a key of the bench file. May be repeated.",
)
seed_option = click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    metavar="N",
    help="Seed of the pattern and the simulator; a new one if not given.",
)
scpi_log_option = click.option(
    "--scpi-log",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_log_scpi,
    expose_value=False,
    help="Append every command and reply to this file.",
)
out_option = click.option(
    "--out",
    metavar="STORE.zarr",
    type=click.Path(path_type=Path),
    help="Where to store the captures; a new name if not given.",
)

bench_options = option_group(bench_file, set_option, seed_option, scpi_log_option)
"""Passes `bench_file`, `overrides` and `seed`; hand the first two to `load_bench`."""
