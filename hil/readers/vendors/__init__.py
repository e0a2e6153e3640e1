"""Scope makers' own formats, a module for each. `hil.readers.detect` tells them apart.

- Tektronix `.wfm`: the start time includes each frame's sub-sample trigger offset. A FastFrame
  summary that is an average is the last segment; one that is an envelope is left out.
- Tektronix `.isf` and CSV: where a peak-detect curve accompanies the samples, the samples are read.
- LeCroy `.trc`: the interval is stored as float32, and is taken as the shortest decimal that gives
  it. Padding outside the valid points is left out.
- Rohde & Schwarz: either file of a pair may be opened. Settling samples are left out. The length is
  `SignalRecordLength`, as in the scope's own CSV, which can be a few samples more than
  `RecordLength`. A history may hold fewer acquisitions than it claims.
- InfiniiVision CSV: empty cells before and after a channel's record are left out, and logic is cut
  to where there are analog samples. An empty cell between samples is refused.
- HDF5: links and datasets that lead to other files are not followed.
"""
