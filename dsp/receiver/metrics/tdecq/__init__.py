"""TDECQ and the other figures of a PAM-4 transmitter. `measure.py` reads as the procedure."""
