"""From a capture to blocks of symbol-locked samples. `stage.py` is the way in.

The capture is interpolated to two samples a symbol, or to one if it has no more. 2048 symbols of it
are correlated with the reference, in both polarities. A peak counts as a lock only if a short
equaliser then recovers more of the pattern than it could memorise. A second-order loop follows the
clock down the gradient of that equaliser's squared error, so it needs no excess bandwidth and no
clock tone, which dispersion can fade. Of three loop bandwidths, the one with the least error is
kept. With no lock, the spectrum's clock line tells whether the pattern or the baud rate is at
fault.

Each 64 symbols are tested against the reference, but for the outermost 15 or so. Through a dropout
the clock coasts. At a slip some hundreds of symbols are left out; within 90 symbols of an end, it
may be reported only as a spoiled end. Where the reference is one frame of a longer signal, each
frame is locked to. A break at the reference's end is a slip if the pattern repeats in step
elsewhere, or if it is the only one and brief.

PRBS31 and PRBS31Q are found by solving for the register from a few thousand blind decisions.

Blind, the baud rate comes from the line in the squared signal's spectrum, and the eye is opened by
the linear filter whose output has the least entropy. Only `none` and `ffe` are offered, since the
other equalisers would hide their own errors. Polarity comes from the dark level, a lopsided format,
or noise that grows with power; failing those, more light is taken to be the higher value.
"""
