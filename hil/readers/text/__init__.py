"""Tables of numbers in text, read by general rules and not vendor by vendor."""
