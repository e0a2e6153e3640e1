"""TDECQ and the other transmitter figures of a capture, a record, a file or a store."""
