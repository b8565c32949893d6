"""How far to trust a study's answer: its backtests and resamples, in sentences and tables."""

from dataclasses import replace
from typing import Any

import pandas as pd

from cvar_core.errors import ProblemError
from cvar_core.problem.objectives import MinVariance
from cvar_core.progress import Progress, no_progress, part_of
from cvar_core.reporting.summary import (
    CURRENT,
    EQUAL,
    MEAN_VARIANCE,
    OPTIMAL,
    Style,
    Table,
    loss_style,
    table_of,
    weight_style,
)
from cvar_core.scenarios.models.simulation import HISTORIES
from cvar_core.scenarios.scenario_set import Scenarios
from cvar_core.study.description import BacktestChoice
from cvar_core.study.display import Display
from cvar_core.study.study import Study
from cvar_core.text import capitalised, percent
from cvar_core.validation.backtest import Backtest, backtest
from cvar_core.validation.bootstrap import Bootstrap, bootstrap
from cvar_core.validation.forecasts import ForecastChecks
from cvar_core.validation.stability import cross_validate, weights_by_level

RESAMPLES = 200
_BAND_RESAMPLES, _BAND_POINTS = 60, 10


def has_past(study: Study) -> bool:
    return study.reading.frequency is not None and study.observed.probabilities is None


def backtest_choice(study: Study) -> BacktestChoice:
    """The user's settings, with a window of five years or half the data where none fits."""
    choice, rows = study.analysis.backtest or BacktestChoice(), len(study.observed)
    if choice.window is None or choice.window >= rows:
        choice = replace(
            choice, window=max(min(round(5 * (study.periods_per_year or 1)), rows // 2), 2)
        )
    return choice


def history_of(study: Study) -> Scenarios:
    """The data, with the user's own expected returns if there are any."""
    own = study.analysis.expected_returns
    return (
        study.observed.expecting({**study.observed.expected_returns.to_dict(), **own})
        if own
        else study.observed
    )


def backtests(study: Study, progress: Progress = no_progress) -> dict[str, Backtest]:
    """The user's strategy, and those to compare it with."""
    choice, problem = backtest_choice(study), study.problem
    rival = problem.objective.rival()
    is_markowitz = problem.objective.is_least_risk and rival == MinVariance()
    strategies: dict[str, tuple[Any, Any]] = {
        OPTIMAL: (problem, None),
        MEAN_VARIANCE if is_markowitz else capitalised(rival.name): (
            replace(problem, objective=rival),
            None,
        ),
        EQUAL: (problem, study.equal_weights().weights),
    }
    if problem.current is not None:
        strategies[CURRENT] = (problem, problem.current)

    def run(place: int, name: str) -> Backtest:
        assert choice.window is not None
        found = backtest(
            history_of(study),
            strategies[name][0],
            choice.window,
            choice.rebalance,
            growing=choice.growing,
            model=study.analysis.model,
            cost=choice.cost,
            weights=strategies[name][1],
            progress=part_of(progress, place, len(strategies)),
        )
        if name == OPTIMAL and not found.rebalances["is_solved"].any():
            study.optimal()  # Its error names the limits that clash, if they do on all the data.
            raise ProblemError(
                "No window has an answer under these limits, so there is no strategy to test. "
                "Loosen them, or lengthen the window."
            )
        return found

    return study.remembered(
        ("backtests", problem, choice),
        lambda: {name: run(place, name) for place, name in enumerate(strategies)},
    )


def per_period(study: Study) -> Display:
    """Backtests speak per row of data, whatever the scenarios' horizon."""
    return replace(
        study.display, horizon=1, periods_per_year=study.periods_per_year, is_history=True
    )


def backtest_sentence(run: Backtest, display: Display) -> str:
    figures, (first, last) = run.figures, run.returns.index[[0, -1]]
    unsolved = 1 - run.rebalances["is_solved"].mean()
    caveat = f" But {unsolved:.0%} of its windows had no answer." if unsolved >= 0.1 else ""
    return (
        f"From {first:%Y} to {last:%Y}, this strategy promised a {display.risk_label('CVaR')} of "
        f"{display.loss(figures['promised_cvar'])} and delivered {display.loss(figures['cvar'])}."
        f"{caveat}"
    )


def backtest_table(runs: dict[str, Backtest], display: Display) -> Table:
    figures = pd.DataFrame({name: run.figures for name, run in runs.items()}).T
    style, per_year = loss_style(display), display.periods_per_year or 1
    return table_of(
        figures.index.rename("Strategy"),
        {
            "Mean return a year": (figures["expected_return"] * per_year, style),
            display.volatility_label: (figures["volatility"], style),
            "Realised VaR": (figures["var"], style),
            "Promised CVaR": (figures["promised_cvar"], style),
            "Realised CVaR": (figures["cvar"], style),
            "Worst drawdown": (figures["worst_drawdown"], style),
            "Turnover a year": (figures["turnover"] * per_year, weight_style(display)),
        },
    )


def dated_weights(run: Backtest, display: Display) -> Table:
    return Table(
        run.weights.rename_axis("Held from"),
        dict.fromkeys(run.weights.columns, weight_style(display)),
    )


def verdicts_table(checks: ForecastChecks) -> Table:
    columns: dict[str, tuple[object, Style | None]] = {
        "Outcome": ([each.outcome for each in checks], None),
        "Statistic": ([each.statistic for each in checks], "number"),
        "p-value": ([each.p_value for each in checks], "number"),
        "Verdict": ([each.sentence for each in checks], None),
    }
    return table_of(pd.Index([each.name for each in checks], name="Test"), columns)


def folds(study: Study, progress: Progress = no_progress) -> pd.DataFrame:
    study.optimal()
    return study.remembered(
        ("folds", study.problem),
        lambda: cross_validate(study.scenarios, study.problem, progress=progress),
    )


def folds_sentence(table: pd.DataFrame, display: Display) -> str:
    solved = table.dropna()
    if solved.empty:
        return "No fold has an answer under these limits. Loosen them to cross-validate."
    return (
        "On scenarios it had not seen, a portfolio that promised a "
        f"{display.risk_label('CVaR')} of "
        f"{display.loss(solved['promised_cvar'].mean())} delivered "
        f"{display.loss(solved['cvar'].mean())}."
    )


def folds_table(table: pd.DataFrame, display: Display) -> Table:
    names = {
        "promised_cvar": "Promised CVaR",
        "cvar": "Realised CVaR",
        "var": "Realised VaR",
        "expected_return": "Realised mean",
    }
    return Table(table.rename(columns=names), dict.fromkeys(names.values(), loss_style(display)))


def resampled(study: Study, progress: Progress = no_progress, with_band: bool = False) -> Bootstrap:
    """A model that draws is fitted again to each resample. Other scenarios are just resampled."""
    study.refuse_if_large("Resampling")
    model = study.analysis.model
    draws = model.model not in HISTORIES and (
        model.model != "filtered" or model.count is not None or model.horizon > 1
    )
    block = None
    if not draws and study.reading.frequency:
        block = max(round(len(study.scenarios) ** (1 / 3)), 2 * model.horizon - 1)

    def run() -> Bootstrap:
        return bootstrap(
            history_of(study) if draws else study.scenarios,
            study.problem,
            _BAND_RESAMPLES if with_band else RESAMPLES,
            block=block,
            model=model if draws else None,
            frontier_points=_BAND_POINTS * with_band,
            progress=progress,
        )

    return study.remembered(("resampled", study.problem, with_band), run)


def optimism_sentence(found: Bootstrap, display: Display) -> str:
    lower, upper = map(display.loss, found.cvar_interval())
    spread = f"In 90% of {len(found.weights)} resamples it lies between {lower} and {upper}."
    promised = f"The CVaR of {display.loss(found.best.cvar)}"
    if not found.optimism > 0:
        return f"{promised} shows no sign of being flattered by the fit. {spread}"
    fair = display.loss(found.best.cvar + found.optimism)
    return (
        f"{promised} is flattered by the fit: on new data like these, expect about {fair}. {spread}"
    )


def intervals_table(found: Bootstrap, display: Display) -> Table:
    frame = found.intervals().assign(best=found.best.weights, average=found.average.weights)
    frame, style = (
        frame.sort_values("average", ascending=False, kind="stable"),
        weight_style(display),
    )
    return table_of(
        frame.index.rename("Asset"),
        {
            "Optimal": (frame["best"], style),
            "Average": (frame["average"], style),
            f"From ({percent(0.05)})": (frame["lower"], style),
            f"To ({percent(0.95)})": (frame["upper"], style),
            "Held in": (frame["held"], "percent"),
        },
    )


def by_level(study: Study, progress: Progress) -> pd.DataFrame:
    study.optimal()
    return study.remembered(
        ("levels", study.problem),
        lambda: weights_by_level(study.scenarios, study.problem, progress),
    )


def levels_table(weights: pd.DataFrame, display: Display) -> Table:
    return Table(weights.rename_axis("β"), dict.fromkeys(weights.columns, weight_style(display)))
