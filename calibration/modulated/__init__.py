"""RIN from a modulated capture whose symbols are known.

An equaliser mixes neighbouring symbols' noise, so this works ahead of it.

1. A short Volterra series of the known symbols is fitted to the capture. What it leaves is noise.
2. Noise that multiplies the power ties each pair of its frequencies to the received signal at their
   difference. Behind a receiver H the ratio is `P0 (RIN(f1) + RIN(f2)) H(f1) H*(f2) / H(f1 - f2)`,
   and the extinction ratio gives P0.
3. The pairs are a plane and the unknowns two curves, so one fit gives both RIN(f) and H. Added
   noise of any colour does not follow the signal, and drops out.
4. The same pairs against the signal's square give the curvature, which is about seven times harder
   to measure than this slope. What is left of the mean noise is thermal.

The interval comes from the scatter of 64 blocks, and grows with any misfit in step 3. Noise that is
linear in power has RIN's slope and no curvature, so what may be claimed depends on the receiver:

- `pin`: the slope, checked by the curvature. With no photocurrent, the interval reaches down by the
  most shot noise that the floor allows, for a TIA of 1 pA/sqrt(Hz) x sqrt(baud / 10 GBd) or worse.
  With too little curvature it reaches down to the curvature's reading, or is a bound.
- `apd`, `amplified`: the curvature if that shows RIN, and otherwise a bound. The AWG's noise lowers
  the curvature, and is allowed a tenth of the slope's reading.
- Not stated: the slope if the curvature vouches for half of it, and otherwise a bound.

What else follows the signal:

- A dropout or burst is left out. An echo, drifting gain and multipath interference are taken out,
  and the interval allows for what is left of the last.
- A curve with no filter behind it is a compressing receiver, and is undone. One ahead of a filter
  may be the modulator's or the receiver's, and the interval takes in both readings.
- With strong dispersion, the interval also takes in RIN less its trend in f^2.
- Aliasing is corrected for a fitted Bessel receiver. The interval runs from no folding to half as
  much again as the widest such receiver, and thermal noise is a bound. Where no filter shows, as at
  one sample a symbol, the figure is left and the interval reaches down.
- Clipping, or noise that falls with the power, gives no figure.
"""
