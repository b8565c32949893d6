"""Risk measures of a loss distribution."""
