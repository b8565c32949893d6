"""Equal contributions to CVaR: the positive weights that minimise CVaR(x) - mean(log x)."""

import math
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from cvar_core.arrays import Floats, Indices
from cvar_core.risk.tail import Tail, tail_of, worst_first
from cvar_core.scenarios.scenario_set import Scenarios
from cvar_core.solvers.plain_lp import cvar, run


@dataclass(frozen=True)
class Parity:
    """`weights` sum to one. Scenarios tie at the VaR, and `tail` splits them as the dual does."""

    weights: Floats
    tail: Tail
    gap: float
    rounds: int


def solve_parity(scenarios: Scenarios, beta: float) -> Parity:
    """Every long portfolio must have a CVaR above zero."""
    store, count = scenarios.store, len(scenarios.assets)
    scale = np.sqrt(scenarios.covariance.diagonal() + scenarios.sample_means**2)
    weights, kept, rounds = 1 / scale, np.empty(0, dtype=np.intp), 0
    band = int(len(scenarios) * (1 - beta) / 2) + 4 * count
    # Scenarios far from the tail are left out until the answer shows that they matter.
    while True:
        order, place = worst_first(store.losses(weights), scenarios.probabilities, beta, band)
        if np.isin(order[: place + 1], kept).all():
            break
        kept, rounds = np.union1d(kept, order), rounds + 1
        weights, shares = _solve_on(scenarios, kept, scale, beta)
    weights /= weights.sum()
    exact = tail_of(store.losses(weights), scenarios.probabilities, beta)
    parts = -weights * store.weighted_sum(kept, shares) / exact.cvar
    # Any valid shares give a bound on the objective, and this is the distance to it.
    gap = float(-np.log(count * parts).mean()) if parts.min() > 0 else math.inf
    return Parity(weights, Tail(exact.var, exact.cvar, kept, shares), abs(gap), rounds)


def _solve_on(
    scenarios: Scenarios, kept: Indices, scale: Floats, beta: float
) -> tuple[Floats, Floats]:
    """The weights, up to a factor, and each kept scenario's share of the tail."""
    probabilities = scenarios.probability_of(kept)
    sizes = cp.Variable(scale.size)
    losses = -(scenarios.store.rows(kept) / (scale * scale.size)) @ sizes
    risk, constraints = cvar(losses, probabilities, beta)
    run(cp.Problem(cp.Minimize(risk - cp.sum(cp.log(sizes)) / scale.size), constraints))
    shares = np.clip(constraints[0].dual_value, 0, probabilities / (1 - beta))
    return sizes.value / scale, shares / shares.sum()
