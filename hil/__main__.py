"""The `hil` command, which is also `python -m hil`."""

import gc
import importlib.util
import io
import sys

_ALLOCATIONS_PER_COLLECTION = 200_000


def _defer_numpy_tools() -> None:
    """scipy touches every name in numpy, and so would import these, which no command uses."""
    import numpy

    for name in ("f2py", "testing"):
        spec = None if name in vars(numpy) else importlib.util.find_spec(f"numpy.{name}")
        if spec and spec.loader:
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            importlib.util.LazyLoader(spec.loader).exec_module(module)
            setattr(numpy, name, module)


def run() -> None:
    # Importing numpy and scipy makes objects that live to the end. Searching them for garbage, on
    # the way in and again at exit, takes longer than a short command's own work.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name may not fit a legacy code page
        sys.stdout.reconfigure(errors="backslashreplace")
    from hil.cli.main import main

    main.callback = _defer_numpy_tools  # before any command, but not for `hil --help`
    try:
        main(prog_name="hil")
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
