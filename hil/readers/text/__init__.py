"""Tables of numbers in text, read by general rules and not vendor by vendor.

Cells are parted by commas, semicolons, tabs, bars or spaces, and may be quoted. Titles, blank rows,
ruled lines, comments after `# ` or `% `, notes at the end, and columns of text or row numbers are
passed over.

The time column is the one so named, the one in a unit of time, or else a first column that rises
and is not in V, A or W. A header's interval is used if the stamps bear it out. Otherwise the
interval comes from the first and last stamps, or from a fit if they are coarsely rounded.

A lone column has no stamps to show that a value is lost, so:

- Blank rows between values are passed over with a warning, unless the file is double-spaced.
- `""`, `-`, `n/a`, `#DIV/0!`, `OVLD` and the like are refused. Other words above the first number
  are the heading.
- The `0` with which pandas heads a column is left out, with a warning, if no other row is like it
  or if that leaves a multiple of 64 or 100 values. Any other number there is a value, and a
  reference whose first value occurs nowhere else is refused.
"""
