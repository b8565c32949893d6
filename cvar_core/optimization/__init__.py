"""From a problem to a checked portfolio or a frontier, or to why there is none."""
