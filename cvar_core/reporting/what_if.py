"""The portfolio someone holds against the one they could hold."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cvar_core.optimization.checking import SLACK_RETURN_NOTE
from cvar_core.optimization.portfolio import Portfolio, portfolio_of
from cvar_core.problem.evaluation import Evaluation
from cvar_core.problem.inputs import Inputs
from cvar_core.problem.problem import Problem
from cvar_core.progress import Progress, no_progress
from cvar_core.reporting.outlook import on_new_data
from cvar_core.reporting.summary import (
    OPTIMAL,
    SAME_CVAR,
    SAME_RETURN,
    Style,
    Table,
    table_of,
    weight_style,
)
from cvar_core.study.description import Target
from cvar_core.study.display import Display
from cvar_core.study.study import Study
from cvar_core.text import counted, list_names, percent
from cvar_core.trading import what_if

TARGETS: dict[Target, str] = {
    "optimal": "The optimal portfolio",
    "same_return": "Same return, least CVaR",
    "same_cvar": "Same CVaR, most return",
}
_EARNS_MORE = "The portfolio of least CVaR earns more than yours, so no return is given up for it."


def target_name(study: Study) -> str:
    """For legends and tables, where "Optimal" always means the Optimize page's portfolio."""
    return {"same_return": SAME_RETURN, "same_cvar": SAME_CVAR}.get(study.analysis.target, OPTIMAL)


def target_problem(study: Study, current: Portfolio) -> Problem:
    if study.analysis.target == "optimal":
        return study.problem
    derive = what_if.same_return if study.analysis.target == "same_return" else what_if.same_cvar
    return derive(study.problem, current)


def target(study: Study, current: Portfolio) -> Portfolio:
    if study.analysis.target == "optimal":
        return study.optimal()
    best = study.solved(target_problem(study, current))
    if study.analysis.target != "same_return":
        return best
    # The minimum return here is ours, and not one that the user set.
    notes = (_EARNS_MORE if note == SLACK_RETURN_NOTE else note for note in best.notes)
    return replace(best, notes=tuple(notes))


def change_sentence(current: Portfolio, better: Portfolio, display: Display) -> str:
    def moves(figure: str, before: str, after: str) -> str:
        return (
            f"keeps {figure} at {before}"
            if before == after
            else f"takes {figure} from {before} to {after}"
        )

    money = display.money if display.in_money else display.worth
    risk = moves("CVaR", money(current.cvar), money(better.cvar))
    gain = moves(
        "the expected return", *(display.expected(p.expected_return) for p in (current, better))
    )
    count = len(trades_table(current, better, display).frame)
    if not count:
        return "No trade would improve on what you hold."
    return f"Making {counted(count, 'trade')} {risk}, and {gain} {display.return_suffix}."


def survival(
    study: Study, current: Portfolio, better: Portfolio, progress: Progress = no_progress
) -> list[str]:
    """How much of the gain is left on rows that the alternative was not fitted to."""
    held, display = current.weights.to_numpy(), study.display

    def posed(part: Inputs) -> Problem:
        return target_problem(study, portfolio_of(Evaluation(part, held)))

    found = on_new_data(study, target_problem(study, current), better, posed, progress)
    if found is None or np.allclose(held, better.weights, rtol=0, atol=1e-9):
        return []
    kept = found.of_fixed(held)
    saved, gained = kept.cvar - found.cvar, found.expected_return - kept.expected_return
    promised, left, what = current.cvar - better.cvar, saved, "fall in CVaR"
    other = f"the return is {display.expected(abs(gained))} {display.return_suffix} "
    other += f"{'higher' if gained > 0 else 'lower'} than yours"
    if promised < 1e-6 * abs(current.cvar):
        promised, left, what = (
            better.expected_return - current.expected_return,
            gained,
            "extra return",
        )
        other = f"the CVaR is {display.loss(abs(saved))} {'lower' if saved > 0 else 'higher'}"
    if promised <= 0:
        return []
    share = "none" if left <= 0 else "all" if left >= promised else f"{left / promised:.0%}"
    return [f"On data left out of the fit, {share} of the {what} survives, and {other}."]


def trade_notes(study: Study, current: Portfolio, better: Portfolio) -> list[str]:
    """Why the trades' figures may differ from those that the user typed, or not cancel out."""
    display, notes = study.display, []
    if display.in_money:
        return []
    if study.match.missing:
        notes.append(f"Weights here are shares of the {display.money(display.value)} with data.")
    before, after = current.weights.sum(), better.weights.sum()
    if abs(after - before) > 5e-5:
        more, less = ("Purchases", "sales") if after > before else ("Sales", "purchases")
        notes.append(
            f"{more} exceed {less} by {display.worth(abs(after - before))}, as the weights go "
            f"from {display.weight(before)} in all to {display.weight(after)}."
        )
    return notes


def trades_table(current: Portfolio, better: Portfolio, display: Display) -> Table:
    """Sales first, the largest at the top, as they pay for the purchases."""
    change = better.weights - current.weights
    change = change[change.abs() > 1e-9 * max(current.weights.abs().max(), 1e-3)]
    change = change.iloc[np.lexsort((-change.abs(), change > 0))]
    before, after, style = (
        current.weights[change.index],
        better.weights[change.index],
        weight_style(display),
    )
    columns: dict[str, tuple[object, Style | None]] = {
        "Trade": (np.where(change > 0, "Buy", "Sell"), None)
    }
    if not display.in_money:
        columns["Amount"] = (change.abs() * display.value, "money")
    columns |= {"Change": (change, style), "From": (before, style), "To": (after, style)}
    return table_of(change.index.rename("Asset"), columns)


def missing_sentence(study: Study) -> str:
    missing, display = study.match.missing, study.display
    ranked = sorted(missing, key=lambda name: -abs(missing[name]))
    if display.in_positions:
        return f"There are no data for {list_names(ranked)}. The figures leave those positions out."
    named = list_names([f"{name} ({percent(missing[name], 3)})" for name in ranked], 8)
    share = percent(1 - study.match.covered, 3)
    rest = (
        f" The figures and trades are for the other {display.money(display.value)} only."
        if study.match.weights
        else ""
    )
    return f"There are no data for {share} of your portfolio's value: {named}.{rest}"


def missing_table(study: Study) -> Table:
    shares = pd.Series(dict(study.match.missing)).sort_values(ascending=False)
    columns: dict[str, tuple[object, Style | None]] = {
        "Share": (shares, weight_style(study.display))
    }
    if not study.display.in_money:
        columns["Amount"] = (shares * study.analysis.value, "money")
    return table_of(shares.index.rename("Holding"), columns)


def hedge(study: Study, current: Portfolio, asset: str, is_funded: bool) -> what_if.Hedge:
    scenarios, beta = study.scenarios, study.problem.beta
    place = list(scenarios.assets).index(asset)
    return study.remembered(
        ("hedge", study.problem.current, asset, beta, is_funded),
        lambda: what_if.hedge(scenarios, current.weights.to_numpy(), place, beta, is_funded),
    )


def hedge_sentence(found: what_if.Hedge, asset: str, current: Portfolio, display: Display) -> str:
    edge = " It keeps falling beyond the range shown." if found.is_at_edge else ""
    return (
        f"Moving {asset} from {display.weight(found.held)} to {display.weight(found.best)} takes "
        f"CVaR from {display.loss(current.cvar)} to {display.loss(found.least_cvar)}.{edge} "
        "Limits and costs do not apply here."
    )


def turnover_curve(study: Study, current: Portfolio, progress: Progress) -> dict[float, Portfolio]:
    problem = study.problem
    if study.analysis.target != "optimal":
        problem = replace(problem, min_return=current.expected_return)
    return study.remembered(
        ("turnover", problem),
        lambda: what_if.turnover_curve(problem, study.inputs, progress=progress),
    )


def turnover_sentence(curve: dict[float, Portfolio], current: Portfolio, display: Display) -> str:
    most, best = list(curve.items())[-1]
    if best.cvar >= current.cvar:
        return "Under these limits, no amount of trading lowers the CVaR."
    half = next(cap for cap, each in curve.items() if each.cvar <= (best.cvar + current.cvar) / 2)
    return (
        f"A turnover of {display.weight(half)} brings at least half of the fall in CVaR; all of it "
        f"takes {display.weight(most)}. Turnover is purchases plus sales."
    )


def pinned(study: Study) -> tuple[dict[str, Portfolio], list[str]]:
    """The pins on today's scenarios, and a sentence for each that the data cannot value."""
    found, unusable = {}, []
    for pin in study.analysis.pins:
        if absent := [name for name in pin.weights if name not in study.scenarios.assets]:
            unusable.append(f"{pin.name} holds {list_names(absent)}, which the data in use lack.")
        else:
            found[pin.name] = study.evaluated(pin.weights)
    return found, unusable


def side_by_side(portfolios: dict[str, Portfolio], display: Display) -> Table:
    weights = pd.DataFrame({name: each.weights for name, each in portfolios.items()})
    weights = weights[weights.abs().max(axis=1) > 1e-9].rename_axis("Asset")
    return Table(weights, dict.fromkeys(portfolios, weight_style(display)))
