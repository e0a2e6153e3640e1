"""Theory, transmitter and receiver for PAM over an IM-DD link: arrays in, results out."""
