"""Results and captures for other tools: xarray and pandas, MATLAB, HDF5 and CSV."""
