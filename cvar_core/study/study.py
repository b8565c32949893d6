"""An analysis with its data loaded. Every result is computed on demand and remembered."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from cvar_core.analysis.frontier import Frontier, Risk, efficient_frontier, highest_return
from cvar_core.analysis.optimize import solve
from cvar_core.analysis.portfolio import Portfolio, portfolio_of
from cvar_core.arrays import ByAsset, Floats, by_asset
from cvar_core.data.files.holdings import CASH
from cvar_core.data.history import History
from cvar_core.data.reading import Reading
from cvar_core.data.samples import SAMPLES
from cvar_core.errors import CVaRError
from cvar_core.model.costs import Costs
from cvar_core.model.limits import MaxCVaR
from cvar_core.model.market import Market
from cvar_core.model.objectives import MinCVaR
from cvar_core.model.position import Position
from cvar_core.model.problem import Problem, market_of, rules_of, units_of, with_value
from cvar_core.model.setting import Setting
from cvar_core.progress import Progress, no_progress
from cvar_core.scenarios.scenario_model import ScenarioModel
from cvar_core.scenarios.scenario_set import Scenarios
from cvar_core.scenarios.simulation import DEFAULT_COUNT, HISTORIES, Size
from cvar_core.solvers.methods import Method
from cvar_core.study.description import Analysis, SampleSource
from cvar_core.study.display import Display
from cvar_core.study.holdings import Match, is_cash, match
from cvar_core.study.memo import remembered

Result = TypeVar("Result")
FRONTIER_POINTS = 30
# Smaller than the library's, as one server holds everyone's.
LARGEST_SIMULATION = Size(cells=25_000_000, draws=300_000_000)


def sample_history(name: str) -> History:
    return remembered(("sample", name), SAMPLES[name].load)


@dataclass(frozen=True, eq=False)
class Study:
    analysis: Analysis
    history: History

    @property
    def problem(self) -> Problem:
        return self.analysis.problem

    @property
    def _data_key(self) -> Hashable:
        data = self.analysis.data
        return self.history.digest, data.assets, data.start, data.end

    def remembered(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """A result that depends on these scenarios and on `key`."""
        own = self.analysis.expected_returns
        return remembered((self._observed_key, self.analysis.model, own, key), compute)

    @cached_property
    def reading(self) -> Reading:
        data = self.analysis.data
        return remembered(
            self._data_key, lambda: self.history.reading(data.assets, data.start, data.end)
        )

    @cached_property
    def periods_per_year(self) -> float | None:
        """Rows of data in a year."""
        frequency = self.reading.frequency
        if frequency is None:
            return None
        return self.analysis.data.periods_per_year or frequency.periods_per_year

    @cached_property
    def _cash_return(self) -> float | None:
        rate = self.analysis.data.cash_rate
        if rate is None or any(map(is_cash, self.reading.returns.columns)):
            return None
        return rate / (self.periods_per_year or 1)

    @property
    def _observed_key(self) -> Hashable:
        return self._data_key, self._cash_return

    @cached_property
    def observed(self) -> Scenarios:
        """The data as they were read, with cash if it has a rate."""

        def build() -> Scenarios:
            returns, cash = self.reading.returns, self._cash_return
            if cash is not None:
                returns = pd.concat([returns, pd.Series(cash, returns.index, name=CASH)], axis=1)
            return Scenarios(returns, self.reading.probabilities)

        return remembered((self._observed_key, "observed"), build)

    def built(self, model: ScenarioModel, progress: Progress = no_progress) -> Scenarios:
        """The scenarios that a model makes of these data."""
        if model.is_plain:
            return self.observed
        if model.model not in HISTORIES:
            count = model.count or DEFAULT_COUNT
            LARGEST_SIMULATION.check(model.model, count, len(self.observed.assets), model.horizon)
        return remembered((self._observed_key, model), lambda: model.build(self.observed, progress))

    @cached_property
    def scenarios(self) -> Scenarios:
        """What every page optimises over."""
        model = self.analysis.model
        scenarios = self.built(model)
        own = {name: mean * model.horizon for name, mean in self.analysis.expected_returns.items()}
        return (
            scenarios.expecting({**scenarios.expected_returns.to_dict(), **own})
            if own
            else scenarios
        )

    @cached_property
    def match(self) -> Match:
        return match(self.analysis.holdings, self.observed.assets, self.reading.in_money)

    def current(self) -> Portfolio | None:
        """What the user holds, if that is known."""
        return None if self.problem.current is None else self.evaluated(self.problem.current)

    def costs_at(self, rate: float) -> Costs:
        """Spread over the time that is already set, or else over a year."""
        costs = self.problem.costs
        return Costs(rate, costs.periods if costs else self.display.periods_per_year or 1)

    def check(self) -> None:
        """Raise `CVaRError` if the settings do not fit the data. They may still be infeasible."""
        rules_of(self.problem, self.market)

    def with_analysis(self, **fields: Any) -> "Study":
        return replace(self, analysis=replace(self.analysis, **fields))

    def with_problem(self, problem: Problem) -> "Study":
        return self.with_analysis(problem=problem)

    def with_setting(self, setting: Setting, value: float) -> "Study":
        return self.with_problem(with_value(self.problem, setting, value))

    @cached_property
    def market(self) -> Market:
        return market_of(self.problem, self.scenarios)

    @cached_property
    def display(self) -> Display:
        analysis, frequency = self.analysis, self.reading.frequency
        source, model = analysis.data.source, analysis.model
        period = SAMPLES[source.name].period if isinstance(source, SampleSource) else None
        return Display(
            beta=self.problem.beta,
            period=frequency.period if frequency else period,
            horizon=model.horizon,
            periods_per_year=self.periods_per_year and self.periods_per_year / model.horizon,
            is_history=frequency is not None
            and model.model in HISTORIES
            and model.horizon == 1
            and not model.shocks,
            in_money=self.reading.in_money,
            in_positions=self.reading.in_money and units_of(self.problem, self.market).in_positions,
            value=analysis.value * (self.match.covered if self.match.weights else 1),
            currency=analysis.currency,
        )

    def solved(self, problem: Problem, method: str = "auto") -> Portfolio:
        """The answer to a variation on this study's problem."""
        return self.remembered(
            ("solved", problem, method),
            lambda: solve(problem, market_of(problem, self.scenarios), Method(method)),
        )

    def optimal(self) -> Portfolio:
        return self.solved(self.problem, self.analysis.method)

    def position(self, weights: ByAsset) -> Position:
        return Position(self.market, by_asset(weights, self.scenarios.assets, "weights"))

    def evaluated(self, weights: ByAsset) -> Portfolio:
        return portfolio_of(self.position(weights), self.problem.limits)

    def equal_weights(self) -> Portfolio:
        count = len(self.scenarios.assets)
        budget = self.problem.budget
        each = 1.0 if self.display.in_positions and budget is None else (budget or 1) / count
        return self.evaluated(np.full(count, each))

    @cached_property
    def _open_problem(self) -> Problem:
        """The limits that shape the whole frontier."""
        return replace(self.problem, objective=MinCVaR(), min_return=None)

    def frontier(self, risk: Risk, progress: Progress = no_progress) -> Frontier:
        problem = self._open_problem
        return self.remembered(
            ("frontier", problem, risk),
            lambda: efficient_frontier(
                self.scenarios,
                problem,
                FRONTIER_POINTS,
                risk,
                max_return=self.return_range()[1],
                progress=progress,
            ),
        )

    def return_range(self) -> tuple[float, float]:
        """The lowest and the highest expected return worth asking for."""
        problem, means = self._open_problem, self.scenarios.means
        if not any(isinstance(limit, MaxCVaR) for limit in problem.limits):
            problem = replace(problem, beta=0.95)

        def highest() -> float:
            try:
                return highest_return(self._open_problem, self.market)
            except CVaRError:
                return np.inf

        top = self.remembered(("highest", problem), highest)
        scale = abs(problem.budget or 1)
        if np.isinf(top):
            top = scale * float(np.abs(means).max()) * (1 if problem.bounds == (0, 1) else 2)
        bottom = scale * float(means.min()) if problem.budget else 0.0
        return min(bottom, top), top

    def single_assets(self) -> pd.DataFrame:
        """The figures of each asset held alone."""

        def figures() -> pd.DataFrame:
            alone = Market(self.scenarios, self.problem.beta)
            assets = self.scenarios.assets
            units: Floats = np.eye(len(assets))
            held = Frontier(tuple(portfolio_of(Position(alone, unit)) for unit in units))
            return held.figures.set_axis(assets)

        return self.remembered(("single", self.problem.beta), figures)
