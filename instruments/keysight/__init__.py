"""Keysight AWGs, scopes and lightwave instruments."""

MAKER = r"(KEYSIGHT|AGILENT|HEWLETT)[^,]*,"
