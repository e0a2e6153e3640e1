"""Many captures at once, on this computer's cores or on a Dask cluster."""

from hil.batch.run import analyze_batch

__all__ = ["analyze_batch"]
