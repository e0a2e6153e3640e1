"""Plots as prepared data, which the window and the report both draw. No Qt, no matplotlib."""
