"""Many captures at once, on this computer's cores or on a Dask cluster."""

from hil.analysis.batch.journal import is_batch, read_batch
from hil.analysis.batch.run import analyze_batch

__all__ = ["analyze_batch", "is_batch", "read_batch"]
