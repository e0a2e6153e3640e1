"""What is counted and measured, and the diagnosis, verdict and warnings that follow.

An error event ends after 32 right symbols in a row. Events of L errors raise the count's variance
by the dispersion E[L^2]/E[L], which can be several hundred. `ser_interval` and `ber_interval` are
exact binomial intervals of the count divided by its dispersion: the counted one at the low end, and
at the top the predicted one if that is larger. So a capture that happens to hold no burst still
allows for them. Errors that come back with each period of the pattern also count as fewer.

The verdict allows the count up to twice the predicted dispersion, since bursts that nothing
predicts are themselves a disagreement. `tail_factor` and `wander` excuse nothing: they often say
why a count disagrees, though `ser_predicted_interval` holds it.

MI and GMI come from the counted symbols' histograms, with no shape of noise assumed. The bias of
few counts is taken out by Grassberger's estimator, to within 0.003 bit at 1500 symbols.

Amplitudes come from a regression of up to 131,072 unbroken symbols on those around them:

- `swing` is the step response 6 symbols on; or 22 or 70, if it is still moving. Its interval is
  from the scatter of 32 batches, and holds each reading up to the one taken. A gain that moves more
  slowly than those symbols last is measured as it then was.
- `outer_oma` is from the central 2 UI of runs of seven highest and six lowest symbols. Its interval
  also holds all of `swing_interval`, since a short run need not have settled.
- `rlm` is min(3 ES1, 3 ES2, 2 - 3 ES1, 2 - 3 ES2) of the mean levels after linear equalisation. Its
  interval also holds that of the settled levels, which dispersion moves apart from it.
"""
