"""From captured samples to decisions, noise estimates and a verdict."""
