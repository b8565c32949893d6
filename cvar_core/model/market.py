"""The scenarios together with a problem's other inputs, all in the scenarios' order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvar_core.arrays import Floats
from cvar_core.errors import ProblemError
from cvar_core.scenarios.scenario_set import Scenarios


@dataclass(frozen=True)
class Market:
    """`current` and `cost_rates` (per period) go by asset, `benchmark` by scenario."""

    scenarios: Scenarios
    beta: float
    current: Floats | None = None
    cost_rates: Floats | None = None
    benchmark: Floats | None = None

    @cached_property
    def typical_entry(self) -> float:
        """The usual size of one asset's return, from a few rows."""
        count = len(self.scenarios)
        rows = self.scenarios.store.rows(np.arange(0, count, max(count // 32, 1)))
        return float(np.abs(rows).mean()) or 1.0

    def current_weights(self) -> Floats:
        if self.current is None:
            raise ProblemError(
                "Turnover, trades and costs are measured from today's weights, and none are given. "
                "Give them as `current`, or on the What-if page."
            )
        return self.current

    def benchmark_returns(self) -> Floats:
        if self.benchmark is None:
            raise ProblemError("A tracking CVaR is measured against a benchmark. Give one.")
        return self.benchmark
