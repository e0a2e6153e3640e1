"""The physics between the AWG's output and the scope's ADC."""
