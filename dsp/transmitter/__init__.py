"""From a constellation to the samples that an AWG plays.

The period has no seam: it holds a whole number of symbols in a whole number of the AWG's length
steps, and all filtering is circular. On a bench the baud rate is the one asked for, and the AWG's
sample rate moves to make it fit. For a file the sample rate is fixed, so the baud rate moves: to
the first length within 10 ppm, or else the nearest. A random pattern's length moves by up to a
fifth, and any other is repeated. A waveform has at most 2**25 samples, and at least one a symbol.

The optical power, not the drive, is a raised-cosine PAM signal, with a roll-off of 0.35 or what the
rates allow. The drive is that signal through the inverse of the modulator's curve:

    T(v) = floor + (1 - floor) (1 + sin(pi (v - bias) / V_pi)) / 2

The inverse widens the spectrum beyond what the AWG can play, so a second pass corrects the samples
until the power at each symbol instant is within 1e-5 of peak transmission of its level.
"""
