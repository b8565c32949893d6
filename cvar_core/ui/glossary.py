"""Tooltips for the terms that more than one page uses."""

HELP = {
    "beta": "The confidence level. At 95%, the tail is the worst 5% of outcomes.",
    "min_return": (
        "The portfolio must be expected to earn at least this. The range comes from the data "
        "and your limits; the far left is no minimum."
    ),
    "expected_return": (
        "The mean return over the scenarios. A yearly figure is the mean per period times the "
        "periods in a year, without compounding. It is no forecast."
    ),
    "var": (
        "Value at risk: the loss where the tail begins. It is exceeded no more often than the "
        "tail's share, and says nothing of how much worse things get."
    ),
    "cvar": "Conditional value at risk, or expected shortfall: the average loss within the tail.",
    "volatility": "The standard deviation of the return. It counts gains as risk, too.",
    "contribution": "An asset's average loss in the portfolio's tail. These add up to the CVaR.",
    "binding": (
        "A limit binds when the portfolio is right up against it. The rates come from the "
        "solver's dual values, and hold for small changes. A point is one percentage point."
    ),
    "mean_variance": "Markowitz's portfolio: the least volatility under the same limits. Beside "
    "another objective than the least CVaR, it has the same return and no CVaR caps.",
}
