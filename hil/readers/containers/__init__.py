"""Files of named arrays, whoever wrote them: MATLAB, HDF5, numpy, and our own stores."""
