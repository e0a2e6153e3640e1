"""A scope's file into a store."""

from collections.abc import Callable
from pathlib import Path

from dsp.errors import InputError
from dsp.notebook import interactive
from hil.readers.capture import at_rate
from hil.readers.common.contents import naming
from hil.readers.detect import read_contents
from hil.store import Record, Store
from hil.util.durable import refuse_existing, replacing


@interactive("Importing")
def import_file(
    path: str | Path,
    out: str | Path | None = None,
    channel: str | None = None,
    segment: int | None = None,
    sample_rate_hz: float | None = None,
    dtype: str | None = None,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Store:
    """Copy the captures of a file into a new store, in which ADC codes stay codes.

    Parameters
    ----------
    path : str or Path
        Any file that `hil.read_capture` reads.
    out : str or Path, optional
        The new store, which appears only once it is complete. By default it takes the file's
        name, in the working folder.
    channel : str, optional
        The channel, variable, column or record. By default, all of them.
    segment : int, optional
        The segment of a segmented capture, counted from 1. By default, all of them.
    sample_rate_hz : float, optional
        The sample rate in Hz, where the file does not say or is wrong.
    dtype : str, optional
        The sample type of a headerless file, such as "int8", or "int16be" for big-endian.
    progress : callable, optional
        Called as `progress(done, total)` while the work goes on.

    Returns
    -------
    Store
        Open for reading, with a record for each channel and segment.

    Examples
    --------
    >>> import hil, numpy as np
    >>> np.save("codes.npy", np.arange(100, dtype=np.int16))
    >>> store = hil.import_file("codes.npy", sample_rate_hz=80e9)
    >>> store.path.name, store.names
    ('codes.zarr', ['channel1'])
    """
    target = Path(f"{Path(path).stem}.zarr" if out is None else out)
    refuse_existing(target)
    contents = read_contents(path, dtype)
    if Path(path).is_dir():
        raise InputError(f"{path} is a store already; to duplicate it, copy its folder")
    skipped = [] if channel else list(map(str, contents.unusable))
    source = {"file": Path(path).name, "format": contents.format, "skipped": skipped}
    settings = {"source": source | {"warnings": contents.warnings}}
    with naming(path):
        parts = [
            (f"channel{at}" + (f"-segment{number}" if one.segments > 1 else ""), one, number)
            for at, one in enumerate(contents.select(channel), 1)
            for number in one.numbers(segment)
        ]
        with replacing(target) as draft, Store.create(draft, "import", settings) as store:
            for done, (name, one, number) in enumerate(parts):
                progress(done, len(parts))
                store.add(name, Record(at_rate(one.capture(number), sample_rate_hz)))
    return Store.open(target)
