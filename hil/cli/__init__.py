"""The `hil` command: a thin layer over the Python API."""
