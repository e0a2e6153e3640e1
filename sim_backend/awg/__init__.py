"""Simulated waveform generators. Channel 1 drives the modulator."""
