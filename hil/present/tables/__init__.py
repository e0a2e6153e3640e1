"""Results turned into rows of plain text."""
