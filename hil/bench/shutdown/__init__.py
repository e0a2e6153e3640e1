"""Going dark on every way out: an error, a signal, or a closed console."""
