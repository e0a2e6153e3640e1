"""Results turned into `Plot`s: data alone, with no Qt and no matplotlib."""
