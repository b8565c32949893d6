"""A study's results as sentences and tables of plain numbers."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from cvar_core.arrays import Indices
from cvar_core.data.reading import Reading
from cvar_core.errors import CVaRError
from cvar_core.optimization.checking import LARGEST_GAP
from cvar_core.optimization.frontier import Frontier
from cvar_core.optimization.portfolio import Portfolio
from cvar_core.problem.limits import Group
from cvar_core.problem.objectives import MinCVaR, MinVariance
from cvar_core.problem.problem import common_bounds, rules_of
from cvar_core.problem.rules import Trades
from cvar_core.study.display import Display
from cvar_core.study.study import Study
from cvar_core.study.trading_rules import rules_in
from cvar_core.text import capitalised, counted, list_names, percent, row_label

Style = Literal["percent", "money", "number", "ratio", "shares", "price", "precise", "count"]
OPTIMAL, MEAN_VARIANCE, EQUAL, CURRENT = "Optimal", "Mean-variance", "Equal weights", "Current"
HISTORY, SMOOTHED = "History", "Smoothed"
SAME_RETURN, SAME_CVAR = "Same return", "Same CVaR"


@dataclass(frozen=True)
class Table:
    """Real numbers, and how each column is to be shown. Percentages are decimals."""

    frame: pd.DataFrame
    styles: Mapping[str, Style]


def without_empty_rows(table: Table) -> Table:
    """Assets whose every percentage would read 0.00%."""
    shares = [name for name, style in table.styles.items() if style == "percent"]
    if table.frame.index.name != "Asset" or not shares:
        return table
    sizes = table.frame[shares].abs().max(axis=1)
    is_empty = sizes < min(5e-5, sizes.max() / 1000)
    return Table(table.frame[~is_empty], table.styles)


def table_of(index: pd.Index, columns: Mapping[str, tuple[object, Style | None]]) -> Table:
    values = {name: np.asarray(values) for name, (values, _) in columns.items()}
    styles = {name: style for name, (_, style) in columns.items() if style}
    return Table(pd.DataFrame(values, index=index), styles)


def loss_style(display: Display) -> Style:
    return "money" if display.in_money else "percent"


def weight_style(display: Display) -> Style:
    return "number" if display.in_positions else "percent"


def describe_reading(reading: Reading, rows: int | None = None) -> str:
    returns, frequency = reading.returns, reading.frequency
    assets = counted(returns.shape[1], "asset")
    if frequency is None:
        return f"{assets}, {counted(rows or len(returns), 'scenario')} without dates"
    first, last = (row_label(day.normalize()) for day in returns.index[[0, -1]])
    return f"{assets}, {len(returns):,} {frequency.name} returns, {first} to {last}"


def describe_data(study: Study) -> str:
    described = describe_reading(study.reading, len(study.observed))
    if marks := study.observed.filled:
        return f"{described}, partly filled for {list_names(list(marks.first_real), 3)}"
    return described


def tail_sentence(portfolio: Portfolio, display: Display, subject: str = "this portfolio") -> str:
    verb = "loses" if portfolio.cvar >= 0 else "still gains"
    size = abs(portfolio.cvar)
    where = f"{'On' if display.cases == 'days' else 'In'} the worst {percent(1 - display.beta, 6)}"
    sentence = f"{where} of {display.cases} {subject} {verb} {display.loss(size)} on average"
    if display.in_money:
        return f"{sentence}."
    return f"{sentence}, or {display.worth(size)} of {display.money(display.value)}."


def headline_figures(portfolio: Portfolio, display: Display) -> dict[str, tuple[str, str, str]]:
    """By name: a label, the figure, and the same in money."""
    found = {
        "expected_return": (display.return_label, display.expected(portfolio.expected_return), "")
    }
    for name, label in (
        ("volatility", display.volatility_label),
        ("var", display.risk_label("VaR")),
        ("cvar", display.risk_label("CVaR")),
    ):
        value = getattr(portfolio, name)
        found[name] = label, display.loss(value), "" if display.in_money else display.worth(value)
    return found


def rivals(study: Study, portfolio: Portfolio) -> dict[str, Portfolio]:
    """The portfolio, the one that the other theory would choose, and equal weights."""
    problem, found = study.problem, {OPTIMAL: portfolio}
    if study.has_headline and (current := study.current()):
        found[CURRENT] = current
    if study.is_large:
        return found
    rival, same_return = problem.objective.rival(), portfolio.expected_return
    with suppress(CVaRError):
        if rival == MinVariance():
            found[MEAN_VARIANCE] = study.solved(study.mean_variance_problem(same_return))
        else:
            other = replace(problem, objective=rival, min_return=same_return)
            found[capitalised(rival.name)] = study.solved(other)
    return {**found, EQUAL: study.equal_weights()}


def figures_table(portfolios: Mapping[str, Portfolio], display: Display) -> Table:
    def of(figure: str) -> np.ndarray:
        return np.array([getattr(each, figure) for each in portfolios.values()])

    style = loss_style(display)
    columns: dict[str, tuple[object, Style | None]] = {
        display.return_label: (of("expected_return") * (display.periods_per_year or 1), style),
        display.risk_label("VaR"): (of("var"), style),
        display.risk_label("CVaR"): (of("cvar"), style),
    }
    if not display.in_money:
        columns["CVaR in money"] = (of("cvar") * display.value, "money")
    columns[display.volatility_label] = (of("volatility"), style)
    if display.is_history and all(each.cdar is not None for each in portfolios.values()):
        columns[f"{percent(display.beta, 8)} CDaR"] = (of("cdar"), style)
        columns["Worst drawdown"] = (of("worst_drawdown"), style)
    columns["Assets held"] = (
        [_held_places(each.weights).size for each in portfolios.values()],
        "count",
    )
    return table_of(pd.Index(list(portfolios), name="Portfolio"), columns)


def _held_places(weights: pd.Series) -> Indices:
    values = weights.to_numpy()
    kept = np.flatnonzero(np.abs(values) > 1e-9 * np.abs(values).max(initial=0))
    return kept[np.argsort(-values[kept], kind="stable")]


def held(weights: pd.Series) -> pd.Series:
    """The weights that are not zero, largest first."""
    return weights.take(_held_places(weights))


def holds_sentence(portfolio: Portfolio, display: Display) -> str:
    parts = [f"{name} {display.weight(each)}" for name, each in held(portfolio.weights).items()]
    return f"It holds {list_names(parts, 8) if parts else 'nothing'}."


def weights_table(portfolios: Mapping[str, Portfolio], display: Display) -> Table:
    """Every asset, in the order of the first portfolio's weights."""
    (_, first), *others = portfolios.items()
    order = np.argsort(-first.weights.to_numpy(), kind="stable")
    weights, style = first.weights.iloc[order], weight_style(display)
    columns: dict[str, tuple[object, Style | None]] = {"Weight": (weights, style)}
    if not display.in_money:
        columns["Amount"] = (weights * display.value, "money")
    columns |= {name: (each.weights.iloc[order], style) for name, each in others if name != EQUAL}
    return table_of(weights.index.rename("Asset"), columns)


def worst_table(study: Study, portfolio: Portfolio, count: int = 10) -> Table:
    """The worst scenarios, and the holding that lost most in each."""
    scenarios, display = study.scenarios, study.display
    losses = study.evaluation(portfolio.weights).losses
    possible = np.flatnonzero(scenarios.probability_of(np.arange(len(scenarios))) > 0)
    count = min(count, possible.size)
    worst = possible[np.argpartition(-losses[possible], count - 1)[:count]]
    worst = worst[np.argsort(-losses[worst], kind="stable")]
    parts = scenarios.store.rows(worst) * portfolio.weights.to_numpy()
    columns: dict[str, tuple[object, Style | None]] = {"Loss": (losses[worst], loss_style(display))}
    if not display.in_money:
        columns["In money"] = (losses[worst] * display.value, "money")
    if scenarios.probabilities is not None:
        columns["Probability"] = (scenarios.probabilities[worst], "percent")
    columns["Hurt most by"] = (scenarios.assets[parts.argmin(axis=1)], None)
    labels = [
        row_label(label).removeprefix("row ") + " (filled)" * bool(is_filled)
        for label, is_filled in zip(
            scenarios.labels[worst], study.filled_scenarios(portfolio.weights)[worst], strict=True
        )
    ]
    return table_of(pd.Index(labels, name="Date" if display.is_history else "Scenario"), columns)


def assets_table(study: Study) -> Table:
    figures, display = study.single_assets(), study.display
    style = loss_style(display)
    return table_of(
        figures.index.rename("Asset"),
        {
            display.return_label: (
                figures.expected_return * (display.periods_per_year or 1),
                style,
            ),
            display.risk_label("VaR"): (figures["var"], style),
            display.risk_label("CVaR"): (figures.cvar, style),
            display.volatility_label: (figures.volatility, style),
        },
    )


def frontier_sentence(by_cvar: pd.DataFrame, display: Display) -> str:
    first, last = by_cvar.iloc[0], by_cvar.iloc[-1]
    if len(by_cvar) == 1:
        return (
            f"The frontier is a single portfolio: the least CVaR, {display.loss(first.cvar)}, "
            f"comes with the highest return, {display.expected(first.expected_return)} "
            f"{display.return_suffix}."
        )
    return (
        f"Going from {display.expected(first.expected_return)} to "
        f"{display.expected(last.expected_return)} {display.return_suffix} raises the "
        f"{display.risk_label('CVaR')} from {display.loss(first.cvar)} "
        f"to {display.loss(last.cvar)}."
    )


def theory_gap_sentence(study: Study, target: float, risk: str) -> str:
    """How the two theories differ at one return, from two solves rather than the curves."""
    display, problem = study.display, replace(study.problem, min_return=target)
    by_cvar = study.solved(replace(problem, objective=MinCVaR()))
    by_variance = study.solved(study.mean_variance_problem(target))
    where = f"Asked for {display.expected(target)} {display.return_suffix}"
    if risk == "cvar":
        return (
            f"{where}, the least CVaR is {display.loss(by_cvar.cvar)}; the mean-variance "
            f"portfolio's is {display.loss(by_variance.cvar)}."
        )
    return (
        f"{where}, mean-variance has the least volatility, {display.loss(by_variance.volatility)}; "
        f"the least-CVaR portfolio's is {display.loss(by_cvar.volatility)}."
    )


def proof_sentence(portfolio: Portfolio) -> str:
    if portfolio.method is None:
        return "These weights were adopted, not solved for."
    how = f"Solved by method '{portfolio.method}' in {counted(portfolio.iterations, 'iteration')}"
    if portfolio.gap is None:
        return f"{how}. This method does not prove that its answer is the best."
    if portfolio.gap <= LARGEST_GAP:
        gap = f"{portfolio.gap:.0e}" if portfolio.gap else "0"
        return f"{how}, and proven to be the best (relative gap {gap})."
    return f"{how}. The best may be up to {percent(portfolio.gap, 2, 'up')} better."


def reading_table(reading: Reading, periods: float | None) -> Table:
    """Figures by which a misread column stands out, from the data before any model."""
    returns = reading.returns
    style: Style = "money" if reading.in_money else "percent"
    per = " a year" if periods else ""
    return table_of(
        returns.columns.rename("Asset"),
        {
            f"Return{per}": (returns.mean() * (periods or 1), style),
            f"Volatility{per}": (returns.std() * np.sqrt(periods or 1), style),
            "Worst row": (returns.min(), style),
        },
    )


def listings_table(reading: Reading) -> Table:
    found = reading.listings.values()
    columns: dict[str, tuple[object, Style | None]] = {
        "Symbol": ([each.symbol for each in found], None),
        "Name": ([each.name for each in found], None),
        "Exchange": ([each.exchange for each in found], None),
        "Quoted in": ([each.currency for each in found], None),
    }
    if list(reading.listings) == columns["Symbol"][0]:
        del columns["Symbol"]
    return table_of(pd.Index(list(reading.listings), name="Asset"), columns)


def returns_table(reading: Reading) -> Table:
    style: Style = "money" if reading.in_money else "percent"
    return Table(reading.returns, dict.fromkeys(reading.returns.columns, style))


def frontier_table(frontier: Frontier, display: Display) -> Table:
    """Each point's figures, then its weights."""
    figures = figures_table({str(count): each for count, each in enumerate(frontier, 1)}, display)
    weights = frontier.weights.add_prefix("Weight of ").set_axis(figures.frame.index)
    styles = {**figures.styles, **dict.fromkeys(weights.columns, weight_style(display))}
    return Table(figures.frame.join(weights), styles)


def subject_of(study: Study) -> str:
    """Names the objective, unless it is the usual one."""
    objective = study.problem.objective
    usual = "the optimal portfolio" if study.has_headline else "this portfolio"
    return usual if objective == MinCVaR() else f"the portfolio of {objective.name}"


def pin_name(study: Study) -> str:
    problem, display = study.problem, study.display
    name = f"{capitalised(problem.objective.name)}, β {percent(problem.beta, 6)}"
    if not study.analysis.model.is_plain:
        name += f", {display.span}{study.analysis.model.model.replace('_', ' ')}"
    return name if problem.min_return is None else f"{name}, {display.expected(problem.min_return)}"


def contributions(portfolio: Portfolio) -> pd.DataFrame:
    """The weight and the part of the CVaR of each asset that has either."""
    frame = pd.DataFrame({"weight": portfolio.weights, "cvar": portfolio.contributions})
    frame = frame[(frame.weight.abs() > 1e-9) | (frame.cvar != 0)]
    return _with_shares(frame, portfolio).rename_axis("Asset")


def group_contributions(study: Study, portfolio: Portfolio) -> pd.DataFrame:
    groups = {limit.name: limit for limit in study.problem.limits if isinstance(limit, Group)}
    rows = {
        name: (groups[name].members(study.inputs) @ portfolio.weights, part)
        for name, part in portfolio.group_contributions.items()
    }
    return _with_shares(pd.DataFrame(rows.values(), list(rows), ["weight", "cvar"]), portfolio)


def _with_shares(frame: pd.DataFrame, portfolio: Portfolio) -> pd.DataFrame:
    share = frame.cvar / portfolio.cvar if portfolio.cvar else np.nan
    return frame.assign(share=share).sort_values("weight", ascending=False, kind="stable")


def contributions_table(study: Study, portfolio: Portfolio) -> Table:
    groups = group_contributions(study, portfolio).add_prefix("Group: ", axis=0)
    frame = contributions(portfolio)
    frame = pd.concat([frame, groups]) if len(groups) else frame
    return table_of(
        frame.index.rename("Asset"),
        {
            "Weight": (frame.weight, weight_style(study.display)),
            "Contribution to CVaR": (frame.cvar, loss_style(study.display)),
            "Share of CVaR": (frame.share, "percent"),
        },
    )


def folded_settings(study: Study) -> list[str]:
    """The names of what is set out of sight, so that it is not forgotten."""
    problem = study.problem
    rules = [
        rule for rule in rules_of(problem, study.inputs) if not isinstance(rule.quantity, Trades)
    ]
    names = [rule.setting.name for rule in rules if rule.setting.path[0] == "limits"]
    flags = {
        problem.objective.name: problem.objective != MinCVaR(),
        "bounds on single assets": isinstance(problem.bounds, Mapping),
        "short selling": (common_bounds(problem)[0] or 0) < 0 or common_bounds(problem)[0] is None,
        "no budget" if problem.budget is None else "another budget": problem.budget != 1,
        "trading costs": problem.costs is not None,
        "your expected returns": bool(study.analysis.expected_returns),
        "cash as an asset": study.analysis.data.cash_rate is not None,
    }
    locks = [f"{rule} {name}" for name, rule in rules_in(problem).items()]
    return [*(name for name, is_set in flags.items() if is_set), *names, *locks]
