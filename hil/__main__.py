"""The `hil` command, which is also `python -m hil`."""

import gc
import io
import sys

_ALLOCATIONS_PER_COLLECTION = 200_000


def run() -> None:
    # Importing numpy and scipy makes objects that live to the end. Searching them for garbage, on
    # the way in and again at exit, takes longer than a short command's own work.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name may not fit a legacy code page
        sys.stdout.reconfigure(errors="backslashreplace")
    from hil.cli.main import main

    try:
        main(prog_name="hil")
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
