"""Where the scenario matrix lives. Solvers reach it only through these four operations."""

from typing import Protocol

import numpy as np

from cvar_core.arrays import Floats, Indices

_GATHER_CELLS = 1 << 18


class Store(Protocol):
    """A matrix of returns with a row per scenario and a column per asset."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def losses(self, weights: Floats) -> Floats:
        """Minus the portfolio's return in every scenario."""

    def rows(self, scenarios: Indices) -> Floats:
        """A copy of the chosen rows."""

    def weighted_sum(self, scenarios: Indices, weights: Floats) -> Floats:
        """The chosen rows, weighted and added up."""

    def mean(self, probabilities: Floats | None) -> Floats:
        """Each column's mean."""


class MemoryStore:
    """A matrix in memory, in either order, never copied."""

    def __init__(self, values: Floats) -> None:
        self._values = values

    @property
    def shape(self) -> tuple[int, int]:
        return self._values.shape[0], self._values.shape[1]

    def losses(self, weights: Floats) -> Floats:
        return self._values @ -weights

    def rows(self, scenarios: Indices) -> Floats:
        if self._values.flags.f_contiguous:
            return self._values.T.take(scenarios, axis=1).T
        return self._values[scenarios]

    def weighted_sum(self, scenarios: Indices, weights: Floats) -> Floats:
        step = max(_GATHER_CELLS // self.shape[1], 1)
        total = np.zeros(self.shape[1])
        for start in range(0, scenarios.size, step):
            block = slice(start, start + step)
            total += weights[block] @ self.rows(scenarios[block])
        return total

    def mean(self, probabilities: Floats | None) -> Floats:
        if probabilities is None:
            return np.ones(self.shape[0]) @ self._values / self.shape[0]
        return probabilities @ self._values
