"""From a capture to blocks of symbol-locked samples. `stage.py` is the way in."""
