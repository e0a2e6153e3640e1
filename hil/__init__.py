"""Measure, calibrate and analyse IM-DD optical links."""
