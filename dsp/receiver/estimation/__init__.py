"""Levels and noise from soft values: moments, the blind mixture and the variance law.

The training symbols give each level's mean, share and variance. Any 512 of them with over twice the
usual noise power are left out, and named as a burst. Taps fit their own symbols best, so the
variances are raised by 0.85 times the taps over the training symbols; by 2 times for a user's
equaliser, whose taps are taken as fixed.

The variances are fitted by sigma_ele^2 + (x + beta)^2 sigma_rin^2. If that fits within chance, the
model's sigmas set the thresholds and the prediction; otherwise the measured ones do. `noise_model`
is "misfits" if the law misses a sigma by 4 % beyond chance, and "unknown" if there are no more
levels than fitted terms, or too few symbols to show such a miss. With neither an extinction ratio
nor a dark level, beta is fitted from the curvature, which needs three levels and very many symbols.
A term whose interval spans more than a factor of two is withheld. The two sigmas also draw on the
counted symbols, if their noise is the same and there is no DFE.

To predict a DFE's bursts, up to 6000 training symbols that came nearest to a threshold are pushed
across it, one at a time, and the DFE runs until it has recovered. Each trial is weighted by how
likely the symbols that follow are behind a real error. That gives the events' mean length,
`error_propagation`, and their dispersion. Errors in events over eight times the mean are taken as
known only to half. Blind, and with a user's detector, no dispersion is predicted.

`ser_predicted` is for steady Gaussian noise. Its interval is for the link's true SER, and carries:

- The uncertainty of each level's mean and variance, and of the events' mean length.
- `tail_factor`: the SER by the noise's measured shape, over the prediction. It takes each level's
  own variance, the outer levels' skew, how the 8 neighbours on each side move it, and any further
  excess or lack in the tails. The interval reaches further on that side, by up to twice the
  correction.
- `wander`: how far the noise power moves between eighths of the capture.
- The method's own error: an excess kurtosis of 0.004, which is 3 % at an SER of 1e-4; 7 % of the
  propagated errors; and for the equaliser's training 3 % at 30,000 symbols, falling as their root.
"""
