"""What a problem tries to achieve."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

from cvar_core.model.builder import NOTHING, Expression, FormBuilder
from cvar_core.model.position import Position


class Objective(ABC):
    """Each objective is written as something to minimise."""

    name: ClassVar[str]

    @abstractmethod
    def express(self, builder: FormBuilder) -> Expression:
        """As a row for a solver."""

    @abstractmethod
    def measure(self, position: Position) -> float:
        """The same value from the weights alone."""

    def negligible(self, position: Position) -> float:
        """Below this size the gap is measured against it, since nothing is relative to zero."""
        return 1e-4 * position.typical_loss


@dataclass(frozen=True)
class MinCVaR(Objective):
    """The least CVaR at the problem's beta."""

    name = "least CVaR"

    def express(self, builder: FormBuilder) -> Expression:
        return builder.cvar({builder.market.beta: 1.0})

    def measure(self, position: Position) -> float:
        return position.tail(position.market.beta).cvar


@dataclass(frozen=True)
class MaxReturn(Objective):
    """The highest expected return that the limits allow."""

    name = "most return"

    def express(self, builder: FormBuilder) -> Expression:
        return builder.net_return * -1

    def measure(self, position: Position) -> float:
        return -position.expected_return


@dataclass(frozen=True)
class MinVariance(Objective):
    """The least variance: Markowitz's mean-variance portfolio."""

    name = "least variance"

    def express(self, builder: FormBuilder) -> Expression:
        return replace(NOTHING, variance=True)

    def measure(self, position: Position) -> float:
        return position.variance

    def negligible(self, position: Position) -> float:
        return 1e-4 * position.typical_loss**2
