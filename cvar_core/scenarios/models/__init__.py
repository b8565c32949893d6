"""Scenario models: generators, shocks and views."""
