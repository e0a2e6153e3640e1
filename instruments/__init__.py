"""PyVISA drivers behind one small interface for each role on the bench."""
