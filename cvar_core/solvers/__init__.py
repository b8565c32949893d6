"""A file or a folder per method. Each reads a `LinearForm` and returns a `Solution`."""
