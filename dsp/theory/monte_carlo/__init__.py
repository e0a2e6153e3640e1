"""Monte Carlo of the equivalent channel: plain counting, and importance sampling.

A plain count has the Clopper-Pearson interval. Stopped at the Nth error, that is slightly
conservative, and the SER is high by about 1/N on average. The noise is a float64 ziggurat with
exact rejection in the tail, which ends at 12.6 sigma.
"""
