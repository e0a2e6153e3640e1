"""Many captures at once, on this computer's cores or on a Dask cluster.

The JSON has `results`, `sensitivity`, `warnings` about the curves, `table`, and how many files were
`reused`. Each result has its `file`, its `rop_dbm` if known, and either the keys of `hil analyze`
or an `error` with its `exit_code`. The command fails only if every file did, and then keeps an
earlier table.

Folders are searched to any depth. Hidden files, the reference and earlier tables are passed over,
and a file has changed if its size or time has. The table has a row for each file, or each point of
a sweep's store. It is UTF-8 with a byte-order mark, and text that a spreadsheet would take for a
formula gets a leading apostrophe.
"""

from hil.analysis.batch.journal import is_batch, read_batch
from hil.analysis.batch.run import analyze_batch

__all__ = ["analyze_batch", "is_batch", "read_batch"]
