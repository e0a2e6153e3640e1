"""Captures in, physical quantities out: thermal density, RIN, modulator curve."""
