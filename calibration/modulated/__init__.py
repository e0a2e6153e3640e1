"""RIN from a modulated capture whose symbols are known."""
