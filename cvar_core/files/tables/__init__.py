"""From a grid to tables: their rows, their headings, and what each column is made of."""
