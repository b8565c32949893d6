"""Files in; returns or holdings out. Only `planning` guesses what a column means."""
