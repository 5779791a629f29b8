"""Each kind of file, turned into a `Scan`."""
