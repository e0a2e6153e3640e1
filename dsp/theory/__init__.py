"""The equivalent channel and what follows from it analytically."""
