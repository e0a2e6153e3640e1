"""From blocks to soft values: FFE, DFE and Volterra. `stage.py` trains and runs any equaliser."""
