"""The library's own results, which belong to no study, as sentences and short tables."""

from dataclasses import replace
from functools import singledispatch

import pandas as pd

from cvar_core.data.frequency import detect_frequency
from cvar_core.data.reading import Reading
from cvar_core.files.holdings import Holdings
from cvar_core.files.planning.plan import Plan
from cvar_core.optimization.frontier import Frontier
from cvar_core.optimization.portfolio import Portfolio
from cvar_core.reporting import summary
from cvar_core.reporting.summary import Style, Table, table_of
from cvar_core.reporting.trust import backtest_sentence
from cvar_core.study.display import Display
from cvar_core.text import counted
from cvar_core.trading.orders import Orders
from cvar_core.validation.backtest import Backtest

Parts = list[str | Table]
# A result does not know its units. Figures this large are written as the plain numbers they are.
_LARGEST_PERCENTAGE = 1.0


def _display(beta: float, labels: pd.Index | None, in_money: bool) -> Display:
    frequency = None if labels is None else detect_frequency(labels)
    if frequency is None:
        return Display(beta, in_money=in_money)
    return Display(beta, frequency.period, 1, frequency.periods_per_year, True, in_money)


def portfolio_display(portfolio: Portfolio) -> Display:
    losses = portfolio.losses
    is_large = max(portfolio.volatility, abs(portfolio.cvar)) > _LARGEST_PERCENTAGE
    display = _display(
        portfolio.beta, losses.labels if losses and losses.is_path else None, is_large
    )
    return replace(display, in_positions=bool(portfolio.weights.abs().sum() > 10))


def backtest_display(run: Backtest) -> Display:
    return _display(run.beta, run.returns.index, not run.compound)


def _figures(portfolios: dict[str, Portfolio]) -> Table:
    table = summary.figures_table(portfolios, portfolio_display(next(iter(portfolios.values()))))
    return Table(table.frame.drop(columns="CVaR in money", errors="ignore"), table.styles)


@singledispatch
def parts_of(result: object) -> Parts:
    raise TypeError(type(result))


@parts_of.register
def _portfolio(result: Portfolio) -> Parts:
    frame, style = summary.contributions(result), summary.weight_style(portfolio_display(result))
    held = table_of(
        frame.index, {"Weight": (frame.weight, style), "Share of CVaR": (frame.share, "percent")}
    )
    return [_figures({"In sample": result}), held, *result.notes]


@parts_of.register
def _frontier(result: Frontier) -> Parts:
    return [_figures({str(place): each for place, each in enumerate(result)}), *result[0].notes]


@parts_of.register
def _backtest(result: Backtest) -> Parts:
    display, figures, yearly = backtest_display(result), result.figures, result.performance()
    style = summary.loss_style(display)
    columns: dict[str, tuple[object, Style | None]] = {
        "Growth a year" if result.compound else "Profit a year": ([yearly["growth"]], style),
        "Volatility a year": ([yearly["volatility"]], style),
        "Sharpe": ([yearly["sharpe"]], "ratio"),
        display.risk_label("CVaR"): ([figures["cvar"]], style),
        "Worst drawdown": ([figures["worst_drawdown"]], style),
    }
    has_forecasts = result.forecasts["cvar"].notna().all()
    verdict = [backtest_sentence(result, display)] if has_forecasts else []
    return [*verdict, table_of(pd.Index(["Out of sample"]), columns), *result.notes]


@parts_of.register
def _reading(result: Reading) -> Parts:
    periods = result.frequency.periods_per_year if result.frequency else None
    notes = [f"{'Check this: ' * (each in result.warnings)}{each}" for each in result.notes]
    return [f"{summary.describe_reading(result)}.", summary.reading_table(result, periods), *notes]


@parts_of.register
def _plan(result: Plan) -> Parts:
    rows = [
        (each.heading, each.role + " (unsure)" * (not each.is_sure), each.reason)
        for each in result.columns
    ]
    letters = pd.Index([each.letter for each in result.columns], name="Column")
    table = Table(pd.DataFrame(rows, letters, ["Heading", "Role", "Why"]), {})
    first, last = result.rows
    return [f"Lines {first:,} to {last:,} hold {result.content}. {result.fault}", table]


@parts_of.register
def _holdings(result: Holdings) -> Parts:
    amounts = result.amounts.sort_values(ascending=False, kind="stable")
    style: Style = "money" if result.in_money else "percent"
    return [table_of(amounts.index.rename("Asset"), {"Held": (amounts, style)}), *result.notes]


@parts_of.register
def _orders(result: Orders) -> Parts:
    frame = result.table.set_axis(["Shares", "Price", "Amount", "Fee"], axis=1)
    styles: dict[str, Style] = {
        "Shares": "shares",
        "Price": "price",
        "Amount": "price",
        "Fee": "price",
    }
    said = f"{counted(len(frame), 'order')}, which leave {result.cash:,.2f} in cash."
    return [said, Table(frame.rename_axis("Asset"), styles), *result.notes]
