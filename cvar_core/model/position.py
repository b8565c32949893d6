"""Every figure of a set of weights, computed from the weights alone."""

from functools import cached_property

import numpy as np

from cvar_core.arrays import Floats
from cvar_core.model.market import Market
from cvar_core.risk.tail import Tail, tail_of


class Position:
    """Weights in a market. Results are reported and rechecked from this, never from a solver."""

    def __init__(self, market: Market, weights: Floats) -> None:
        self.market = market
        self.weights = weights
        self._tails: dict[tuple[float, bool], Tail] = {}

    @property
    def trades(self) -> Floats:
        return self.weights - self.market.current_weights()

    @cached_property
    def costs(self) -> Floats:
        """Each asset's trading cost per period."""
        market = self.market
        if market.cost_rates is None or market.current is None:
            return np.zeros(self.weights.size)
        return market.cost_rates * np.abs(self.weights - market.current)

    @cached_property
    def losses(self) -> Floats:
        """The loss in each scenario, after costs."""
        losses = self.market.scenarios.store.losses(self.weights)
        losses += self.costs.sum()
        return losses

    @property
    def expected_return(self) -> float:
        return float(self.market.scenarios.means @ self.weights - self.costs.sum())

    @cached_property
    def variance(self) -> float:
        probabilities = self.market.scenarios.probabilities
        if probabilities is None:
            return float(self.losses.var())
        return float(probabilities @ (self.losses - probabilities @ self.losses) ** 2)

    @cached_property
    def size(self) -> float:
        """The scale against which rounding in a weight is judged. An empty book has one too."""
        return max(float(np.abs(self.weights).sum()), 1e-3)

    @cached_property
    def typical_loss(self) -> float:
        """The scale against which rounding in a return or a risk figure is judged."""
        return self.market.typical_entry * self.size

    def tail(self, beta: float, tracking: bool = False) -> Tail:
        """The tail of the losses or, with `tracking`, of the shortfall against the benchmark."""
        if (beta, tracking) not in self._tails:
            losses = self.losses + self.market.benchmark_returns() if tracking else self.losses
            self._tails[beta, tracking] = tail_of(losses, self.market.scenarios.probabilities, beta)
        return self._tails[beta, tracking]

    def contributions(self, tail: Tail) -> Floats:
        """Each asset's mean loss over the tail, with its costs. They add up to the CVaR."""
        mean_returns = self.market.scenarios.store.weighted_sum(tail.scenarios, tail.shares)
        return self.costs - self.weights * mean_returns
