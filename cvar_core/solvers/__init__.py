"""One module per method. Each reads a `LinearForm` and returns a `Solution`."""
