"""From soft values to decisions: a file for each detector. `stage.py` runs any of them."""
