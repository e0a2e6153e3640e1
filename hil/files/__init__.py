"""The small files that the project writes: calibrations, shapes and decisions."""
