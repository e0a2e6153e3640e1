"""Simulated lasers, attenuator and power meters."""
