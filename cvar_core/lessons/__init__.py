"""The classroom's experiments. Every figure is computed, but those from `data.published`."""
