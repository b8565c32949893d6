"""An analysis with its data loaded. Every result is computed on demand and remembered."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from cvar_core.analysis.frontier import Frontier, Risk, efficient_frontier, highest_return
from cvar_core.analysis.optimize import solve
from cvar_core.analysis.portfolio import Portfolio, portfolio_of
from cvar_core.arrays import ByAsset, Floats, by_asset
from cvar_core.data.history import History
from cvar_core.data.reading import Reading
from cvar_core.data.samples import SAMPLES
from cvar_core.errors import CVaRError
from cvar_core.model.market import Market
from cvar_core.model.objectives import MinCVaR
from cvar_core.model.position import Position
from cvar_core.model.problem import Problem, market_of, rules_of, units_of, with_value
from cvar_core.model.setting import Setting
from cvar_core.progress import Progress, no_progress
from cvar_core.scenarios.scenario_set import Scenarios, as_scenarios
from cvar_core.study.description import Analysis, SampleSource
from cvar_core.study.display import Display
from cvar_core.study.memo import remembered

Result = TypeVar("Result")
FRONTIER_POINTS = 30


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
        return remembered((self._data_key, key), compute)

    @cached_property
    def reading(self) -> Reading:
        data = self.analysis.data
        return remembered(
            self._data_key, lambda: self.history.reading(data.assets, data.start, data.end)
        )

    @cached_property
    def observed(self) -> Scenarios:
        """The data as they were read."""
        return remembered((self._data_key, "observed"), lambda: as_scenarios(self.reading))

    @cached_property
    def scenarios(self) -> Scenarios:
        return self.observed

    def check(self) -> None:
        """Raise `CVaRError` if the settings do not fit the data. They may still be infeasible."""
        rules_of(self.problem, self.market)

    def with_problem(self, problem: Problem) -> "Study":
        return replace(self, analysis=replace(self.analysis, problem=problem))

    def with_setting(self, setting: Setting, value: float) -> "Study":
        return self.with_problem(with_value(self.problem, setting, value))

    @cached_property
    def market(self) -> Market:
        return market_of(self.problem, self.scenarios)

    @cached_property
    def display(self) -> Display:
        analysis, frequency = self.analysis, self.reading.frequency
        source = analysis.data.source
        period = SAMPLES[source.name].period if isinstance(source, SampleSource) else None
        per_year = None
        if frequency:
            per_year = analysis.data.periods_per_year or frequency.periods_per_year
        return Display(
            beta=self.problem.beta,
            period=frequency.period if frequency else period,
            periods_per_year=per_year,
            is_history=frequency is not None,
            in_money=self.reading.in_money,
            in_positions=self.reading.in_money and units_of(self.problem, self.market).in_positions,
            value=analysis.value,
            currency=analysis.currency,
        )

    def solved(self, problem: Problem, method: str = "auto") -> Portfolio:
        """The answer to a variation on this study's problem."""
        return self.remembered(
            ("solved", problem, method),
            lambda: solve(problem, market_of(problem, self.scenarios), method),
        )

    def optimal(self) -> Portfolio:
        return self.solved(self.problem, self.analysis.method)

    def position(self, weights: ByAsset) -> Position:
        return Position(self.market, by_asset(weights, self.scenarios.assets, "weights"))

    def evaluated(self, weights: ByAsset) -> Portfolio:
        return portfolio_of(self.position(weights))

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
        problem, means = replace(self._open_problem, beta=0.95), self.scenarios.means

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
