"""Simulated oscilloscopes. Channel 1 is wired to the photoreceiver."""
