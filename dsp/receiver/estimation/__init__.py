"""Levels and noise from soft values: moments, the blind mixture and the variance law."""
