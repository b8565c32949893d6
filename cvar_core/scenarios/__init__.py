"""The scenario set and the stores that hold its numbers."""
