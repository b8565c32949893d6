"""The dashboard's charts of the library's own results, for their `plot` methods."""

from collections.abc import Callable, Mapping, Sequence

from cvar_core.charts import style, trust
from cvar_core.charts.frontier import frontier_chart
from cvar_core.charts.losses import loss_histogram
from cvar_core.charts.style import Figure
from cvar_core.charts.weights import contribution_bars, weight_bars
from cvar_core.errors import ProblemError
from cvar_core.optimization.frontier import Frontier
from cvar_core.optimization.portfolio import Portfolio
from cvar_core.reporting.results import backtest_display, portfolio_display
from cvar_core.reporting.summary import OPTIMAL, contributions
from cvar_core.text import list_names
from cvar_core.validation.backtest import Backtest


def _chosen(kind: str, charts: Mapping[str, Callable[[], Figure]]) -> Figure:
    if kind not in charts:
        raise ProblemError(f"There is no plot {kind!r} of this. Use {list_names(list(charts))}.")
    return charts[kind]()


def portfolio(result: Portfolio, kind: str | None) -> Figure:
    display, weights, losses = portfolio_display(result), result.weights, result.losses
    charts = {
        "weights": lambda: weight_bars(weights, style.colours_of(weights.index), display),
        "contributions": lambda: contribution_bars(contributions(result), display),
    }
    if losses:
        charts["losses"] = lambda: loss_histogram(losses, display)
        charts["tail"] = lambda: loss_histogram(losses, display, is_zoomed=True)
    return _chosen(kind or ("losses" if losses else "weights"), charts)


def frontiers(results: Sequence[Frontier]) -> Figure:
    by_risk = {each.risk: each for each in results}
    if len(by_risk) < len(results):
        raise ProblemError("Plot a CVaR frontier with a mean-variance one, or each alone.")
    return frontier_chart(by_risk, results[0].risk, None, {}, {}, portfolio_display(results[0][0]))


def backtest(run: Backtest, kind: str) -> Figure:
    display, colours = backtest_display(run), style.colours_of(run.weights.columns)
    charts = {
        "growth": lambda: trust.growth_chart({OPTIMAL: run}, display),
        "drawdown": lambda: trust.drawdown_chart({OPTIMAL: run}, display),
        "weights": lambda: trust.weights_over_time(run, colours, display),
        "forecasts": lambda: trust.breaches_chart(run, display),
    }
    return _chosen(kind, charts)
