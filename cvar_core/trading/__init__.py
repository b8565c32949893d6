"""From the portfolio that is held to a better one."""
