"""Bytes to and from an instrument through PyVISA, in bounded time."""
