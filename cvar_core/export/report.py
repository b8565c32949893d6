"""What a report says. The HTML file and the workbook both lay out these sections."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cvar_core.charts import style
from cvar_core.charts import trust as trust_charts
from cvar_core.charts.frontier import frontier_chart
from cvar_core.charts.losses import bin_edges, binned, histogram_of, overlaid_histograms
from cvar_core.charts.style import Figure
from cvar_core.charts.weights import weight_bars
from cvar_core.errors import CVaRError
from cvar_core.problem.limits import Group
from cvar_core.problem.problem import rules_of
from cvar_core.progress import Progress, no_progress
from cvar_core.reporting import outlook, scenario_checks, summary, trust, view_table, what_if
from cvar_core.reporting.summary import Table
from cvar_core.study.study import Study
from cvar_core.text import capitalised, number, percent

YOURS = "What-if"


@dataclass
class Section:
    """`details` are tables behind the charts, or too long to print. Only the workbook has them."""

    title: str
    sentences: list[str] = field(default_factory=list)
    charts: list[Figure] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    details: dict[str, Table] = field(default_factory=dict)


def sections_of(study: Study, progress: Progress = no_progress) -> list[Section]:
    """Raises `CVaRError` if the problem has no answer. A later part that fails says why instead."""
    sections = [_portfolio(study), _inputs(study)]
    extras: dict[str, Callable[[Study, Progress], Section]] = {"Frontier": _frontier}
    if study.has_headline:
        extras[YOURS] = _what_if
    if study.analysis.pins:
        extras["Pinned"] = _pinned
    if study.analysis.backtest:
        extras["Backtest"] = _backtest if trust.has_past(study) else _folds
    for title, make in extras.items():
        try:
            sections.append(make(study, progress))
        except CVaRError as error:
            sections.append(Section(title, [f"This part could not be computed. {error}"]))
    return sorted(sections, key=lambda section: section.title != YOURS)


def _portfolio(study: Study) -> Section:
    best, display = study.optimal(), study.display
    rivals, losses = summary.rivals(study, best), study.evaluation(best.weights).losses
    weights = summary.weights_table(rivals, display)
    edges = bin_edges(losses, best.var, best.cvar + 2 * (best.cvar - best.var))
    bins: dict[str, tuple[object, Any]] = {
        "Loss up to": (
            np.append(edges[1:-1], max(losses.max(), edges[-1])),
            summary.loss_style(display),
        ),
        "Share": (binned(losses, study.scenarios.probabilities, edges), "percent"),
    }
    return Section(
        "Portfolio",
        [
            summary.tail_sentence(best, display, summary.subject_of(study)),
            *(f"Not yet checked: {each}" for each in study.warnings),
            *outlook.sentences(study, best),
            *best.notes,
            *(each.describe(display.units) for each in best.binding),
            summary.proof_sentence(best),
        ],
        [
            weight_bars(best.weights, _colours(study), display),
            histogram_of(study, best),
        ],
        {
            "Figures": summary.figures_table(rivals, display),
            "Weights": Table(weights.frame[weights.frame.abs().max(axis=1) > 1e-9], weights.styles),
            "Contributions": summary.contributions_table(study, best),
            f"The worst {display.cases}": summary.worst_table(study, best),
        },
        {"Histogram": summary.table_of(pd.RangeIndex(1, len(edges), name="Bin"), bins)},
    )


def _colours(study: Study) -> Mapping[Any, str]:
    return style.colours_of(study.all_assets)


def _listed(values: Any, write: Callable[[float], str]) -> str:
    return "; ".join(f"{name} {write(value)}" for name, value in values.items())


def _numbers(values: Any, write: Callable[[float], str]) -> str:
    return _listed(values, write) if isinstance(values, Mapping) else write(values)


def _settings(study: Study) -> Iterator[tuple[str, str]]:
    yield from _problem_settings(study)
    yield from _scenario_settings(study)
    if not study.display.in_money:
        yield "Portfolio value", study.display.money(study.display.value)


def _problem_settings(study: Study) -> Iterator[tuple[str, str]]:
    problem, display = study.problem, study.display
    parameters = "".join(
        f", {name.replace('_', ' ')} {_numbers(value, number)}"
        for name, value in vars(problem.objective).items()
        if value is not None
    )
    yield "Objective", capitalised(problem.objective.name) + parameters
    yield "Confidence level β", percent(problem.beta, 8)
    yield "Method", study.analysis.method
    for rule in rules_of(problem, study.inputs):
        yield (
            capitalised(rule.setting.name),
            display.units.write(rule.setting.value, rule.setting.unit),
        )
    for limit in problem.limits:
        if isinstance(limit, Group):
            yield f"Assets in {limit.name}", ", ".join(map(str, limit.assets))
        elif hasattr(limit, "coefficients"):
            yield f"Numbers in {limit.name}", _listed(limit.coefficients, number)  # type: ignore[attr-defined]
    if costs := problem.costs:
        rate = _numbers(costs.rate, display.loss)
        if costs.sell_rate is not None:
            rate += f" to buy and {_numbers(costs.sell_rate, display.loss)} to sell"
        yield "Trading costs", f"{rate}, spread over {number(costs.periods)} scenarios' time"
    if problem.benchmark is not None:
        yield "Benchmark", _listed(problem.benchmark, display.weight)


def _scenario_settings(study: Study) -> Iterator[tuple[str, str]]:
    display, model = study.display, study.analysis.model
    if own := study.analysis.expected_returns:
        yield (
            f"Own returns {display.return_suffix}",
            _listed(own, lambda each: display.expected(each * model.horizon)),
        )
    if study.analysis.data.cash_rate is not None:
        yield "Cash earns", percent(study.analysis.data.cash_rate)
    if not model.is_plain:
        options = ("seed", "sobol", "degrees_of_freedom", "half_life", "block")
        yield from (
            (name.replace("_", " ").capitalize(), str(getattr(model, name)))
            for name in options
            if getattr(model, name) is not None
        )
    if model.moments:
        yield "Means and covariances", "stated, not fitted"
    for shock in model.shocks:
        yield (
            shock.name,
            f"{_listed(shock.moves, display.loss)}, with probability {percent(shock.probability)}",
        )


def _inputs(study: Study) -> Section:
    names, values = zip(*_settings(study), strict=True)
    tables = {
        "Settings": summary.table_of(pd.Index(names, name="Setting"), {"Value": (values, None)})
    }
    if study.reading.listings:
        tables["What was fetched"] = summary.listings_table(study.reading)
    if study.analysis.model.views:
        tables["Views"] = view_table.outcomes_table(study)
    sentences = [
        f"{study.analysis.data.source.title}: {summary.describe_data(study)}.",
        *study.reading.notes,
    ]
    sentences += [f"{scenario_checks.describe_model(study)}.", *study.scenarios.notes]
    if study.match.missing:
        sentences.append(what_if.missing_sentence(study))
    return Section("Data and settings", sentences, tables=tables)


def _frontier(study: Study, progress: Progress) -> Section:
    display, frontiers = study.display, study.frontiers(progress)
    current = study.current() if study.has_headline else None
    marked = {summary.OPTIMAL: study.optimal(), **({summary.CURRENT: current} if current else {})}
    chart = frontier_chart(
        frontiers, "cvar", study.comparable_assets(), marked, _colours(study), display
    )
    titles = {"cvar": "CVaR frontier", "variance": "Mean-variance frontier"}
    details = {
        titles[risk]: summary.frontier_table(each, display) for risk, each in frontiers.items()
    }
    return Section(
        "Frontier",
        [summary.frontier_sentence(frontiers["cvar"].figures, display)],
        [chart],
        details=details,
    )


def _what_if(study: Study, progress: Progress) -> Section:
    display, current = study.display, study.current()
    assert current is not None
    better = what_if.target(study, current)
    both = {summary.CURRENT: current, what_if.target_name(study): better}
    orders, notes = what_if.trades(study, current, better)
    sentences = [
        what_if.headline(study),
        *([what_if.missing_sentence(study)] if study.match.missing else []),
        f"{what_if.TARGETS[study.analysis.target]}. "
        f"{what_if.change_sentence(study, current, better)}",
        *what_if.survival(study, current, better, progress),
        *notes,
    ]
    tables = {"Before and after": summary.figures_table(both, display), "Orders": orders}
    if crises := what_if.crises_table(study, current):
        tables["In past crises"] = crises
    if study.match.missing:
        tables["Holdings without data"] = what_if.missing_table(study)
    return Section(YOURS, sentences, [overlaid_histograms(study, both)], tables)


def _pinned(study: Study, progress: Progress) -> Section:
    found, unusable = what_if.pinned(study)
    tables = {"Pinned figures": summary.figures_table, "Pinned weights": what_if.side_by_side}
    return Section(
        "Pinned",
        unusable,
        tables={name: make(found, study.display) for name, make in tables.items() if found},
    )


def _backtest(study: Study, progress: Progress) -> Section:
    runs, display, choice = (
        trust.backtests(study, progress),
        trust.per_period(study),
        trust.backtest_choice(study),
    )
    own = runs[summary.OPTIMAL]
    paid = "" if choice.cost is None else f", at a trading cost of {display.loss(choice.cost)}"
    setup = (
        f"A {'growing' if choice.growing else 'rolling'} window of {choice.window:,} "
        f"{display.cases}, rebalanced {choice.rebalance}{paid}."
    )
    return Section(
        "Backtest",
        [trust.backtest_sentence(own, display), setup, *own.notes],
        [
            trust_charts.growth_chart(runs, display),
            trust_charts.breaches_chart(own.with_scenario_forecasts(), display),
        ],
        {
            "Strategies": trust.backtest_table(study, runs),
            "By calendar year": trust.years_table(runs, display),
            "Tests of the forecasts": trust.verdicts_table(own, display),
        },
        {"Dated weights": trust.dated_weights(own, display)},
    )


def _folds(study: Study, progress: Progress) -> Section:
    table = trust.folds(study, progress)
    return Section(
        "Backtest",
        [trust.folds_sentence(table, study.display)],
        tables={"Cross-validation": trust.folds_table(table, study.display)},
    )
