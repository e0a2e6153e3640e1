"""Calibrating RIN, thermal noise and the modulator, on a bench or from files."""
