"""Questions about a portfolio that is already held."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cvar_core.arrays import Floats
from cvar_core.errors import InfeasibleError
from cvar_core.optimization.optimize import optimize, solve
from cvar_core.optimization.portfolio import Portfolio
from cvar_core.problem.inputs import Inputs
from cvar_core.problem.limits import MaxCVaR
from cvar_core.problem.objectives import MaxReturn, MinCVaR
from cvar_core.problem.position_limits import MaxTurnover
from cvar_core.problem.problem import Problem
from cvar_core.progress import Progress, no_progress
from cvar_core.risk.tail import tail_of
from cvar_core.scenarios.scenario_set import Scenarios


def same_return(problem: Problem, current: Portfolio) -> Problem:
    """The least CVaR that gives up none of today's return."""
    return replace(problem, objective=MinCVaR(), min_return=current.expected_return)


def same_cvar(problem: Problem, current: Portfolio) -> Problem:
    """The most return that adds nothing to today's CVaR."""
    limits = (*problem.limits, MaxCVaR(current.cvar))
    return replace(problem, objective=MaxReturn(), min_return=None, limits=limits)


@dataclass(frozen=True, eq=False)
class Hedge:
    """`curve` has var and cvar by position. `best` is the position of least CVaR in its range."""

    curve: pd.DataFrame
    held: float
    best: float
    least_cvar: float

    @property
    def is_at_edge(self) -> bool:
        return bool(np.isclose(self.best, self.curve.index[[0, -1]]).any())


def hedge(scenarios: Scenarios, weights: Floats, asset: int, beta: float, is_funded: bool) -> Hedge:
    """Vary one position. If `is_funded`, the others scale so that the total stays the same."""
    held, total = float(weights[asset]), float(weights.sum())
    alone = np.zeros(weights.size)
    alone[asset] = 1
    rest = weights - held * alone
    direction = alone
    if is_funded and abs(total - held) > 1e-9:
        direction, rest = alone - rest / (total - held), rest * total / (total - held)
    base, slope = scenarios.store.losses(rest), scenarios.store.losses(direction)
    reach = 2 * float(np.abs(weights).sum()) or 1.0
    pair = Scenarios(-np.column_stack([base, slope]), scenarios.probabilities)
    best = optimize(pair, Problem(beta=beta, bounds=[(1, 1), (-reach, reach)], budget=None))
    position = float(best.weights.iloc[1])
    low, high = min(held, position, 0), max(held, position, 0)
    margin = max((high - low) / 2, reach / 10 if is_funded else abs(held), 1e-3 * reach)
    grid = np.linspace(max(low - margin, -reach), min(high + margin, reach), 81)
    grid = np.unique(np.append(grid, [held, position]))
    tails = [tail_of(base + each * slope, scenarios.probabilities, beta) for each in grid]
    curve = pd.DataFrame({"var": [t.var for t in tails], "cvar": [t.cvar for t in tails]}, grid)
    return Hedge(curve, held, position, best.cvar)


def turnover_curve(
    problem: Problem, inputs: Inputs, points: int = 16, progress: Progress = no_progress
) -> dict[float, Portfolio]:
    """The least CVaR at each turnover, up to the one beyond which trading buys nothing.

    Turnovers too small to reach the other limits are left out.
    """
    others = tuple(limit for limit in problem.limits if not isinstance(limit, MaxTurnover))
    problem = replace(problem, objective=MinCVaR(), limits=others)
    free = solve(problem, inputs)
    start = free.weights.to_numpy()
    needed = float(np.abs(start - inputs.current_weights()).sum())
    found = {needed: free}
    for count, cap in enumerate(np.linspace(needed, 0, points)[1:].tolist()):
        progress(count / points)
        with suppress(InfeasibleError):
            capped = replace(problem, limits=(*others, MaxTurnover(cap)))
            found[cap] = solve(capped, inputs, start=start, explain=False)
            start = found[cap].weights.to_numpy()
    return dict(sorted(found.items()))
