"""RIN and thermal noise from dark captures and captures of unmodulated (CW) light."""
