"""Measurements made on a bench."""
