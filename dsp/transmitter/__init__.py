"""From a constellation to the samples that an AWG plays."""
