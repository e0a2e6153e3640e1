"""Monte Carlo of the equivalent channel: plain counting, and importance sampling."""
