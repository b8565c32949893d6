"""Limits that cannot hold together, and the way out."""
