"""Forms that a method cannot take, rewritten as forms that it can."""
