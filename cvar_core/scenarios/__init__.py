"""The set of outcomes that a problem is solved over."""
