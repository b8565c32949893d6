"""Reading files, in stages: bytes, a grid of cells, tables, columns, then values by asset."""
