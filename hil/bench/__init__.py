"""The bench: its file, and the instruments that it names working together."""
