"""What the readers share: the contents that they return, samples on disk, time axes and units."""
