"""RIN and thermal noise from dark captures and captures of unmodulated (CW) light.

With gain K, responsivity R, photocurrent I = R P, compression g and `shot_ratio` F, the scope sees

    S(f) = (g(P) K / R)^2 |H(f)|^2 (thermal(f)^2 + F 2qI + RIN(f) I^2) + S_scope(f)

1. Spurs. A line is found in a spectrum 16 times finer than the working one, and bridged. A peak
   more than a few of those bins wide is RIN, unless it is there in the dark or does not grow as
   P^2. Each Welch spectrum is then reduced to about 100 bands.
2. Against power. The dark capture is subtracted, and the passband's noise is fitted to P and P^2 by
   generalised least squares. This is done for a linear receiver and for every depth of compression
   up to 14 dB, with the gain falling as P to the power 1 to 4, or as a tanh's slope. A gain that
   falls in plain proportion to power looks like less RIN under a strong linear term.
3. Against frequency. The dark spectrum gives the response once two things are known: the scope's
   floor, and how thermal noise changes with frequency. That may be not at all, as 1 + (f/f0)^n with
   n of 1.5, 2 or 2.7, or falling along a line as ASE beating with itself does. Each pair is tried
   against the linear term, which is white, and against the light's whole noise, which should leave
   a floor with up to three resonances. A stated response is used as far as it reaches; if the noise
   rules it out, the intervals span both.
4. Intervals. No explanation is picked. 4000 draws take each in proportion to how well it fits,
   along with the spectra's scatter, the meter's repeatability and whatever the residuals show
   beyond those. A figure is the median, and RIN within three standard errors of zero is a bound.

Before the data, the chances are about 1 in 3 that the receiver compresses, 45 % that thermal noise
rises, and 1 in 5 that RIN falls just as if it did. F is 1 with a chance of 85 % for `pin`, 60 % if
nothing is stated, and 2 % otherwise; `shot_ratio` itself is reported without that. The square
wave's drive is allowed an error of 2 %, and its edges 0.1 %.

The default band is what the receiver passes within 3 dB. It ends lower where doubt about the
response would add over 1 dB to RIN's interval. Thermal noise is that in the passband's lowest
tenth. With no receiver stated, what rests on shot noise has an interval with one end open.
"""
