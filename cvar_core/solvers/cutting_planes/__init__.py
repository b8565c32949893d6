"""Hofmann's cutting planes."""
