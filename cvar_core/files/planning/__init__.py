"""From a table to a plan: what each column is for, and why."""
