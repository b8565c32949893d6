"""Questions asked of a problem: its optimum, its frontier, why it has no answer."""
