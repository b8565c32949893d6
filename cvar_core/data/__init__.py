"""Tables of prices and returns, with their gaps, and what was read from files and samples."""
