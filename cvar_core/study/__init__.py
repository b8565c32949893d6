"""One user's frozen `Analysis` with its data, its units, and changes to it."""
