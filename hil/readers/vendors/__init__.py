"""Scope makers' own formats, a module for each. `hil.readers.detect` tells them apart."""
