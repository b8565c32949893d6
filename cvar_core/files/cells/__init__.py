"""From bytes to a grid of cells, and how numbers and dates are spelt in them."""
