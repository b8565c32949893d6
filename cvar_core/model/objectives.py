"""What a problem tries to achieve."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

from cvar_core.model.builder import NOTHING, Expression, FormBuilder
from cvar_core.model.position import Position
from cvar_core.model.setting import Unit
from cvar_core.values import checked_number, checked_seconds, freeze


@dataclass(frozen=True)
class Objective(ABC):
    """Each objective is written as something to minimise."""

    name: ClassVar[str]
    # What the reader would call the thing being optimised, and its unit.
    figure: ClassVar[str] = "CVaR"
    unit: ClassVar[Unit] = "loss"

    @abstractmethod
    def express(self, builder: FormBuilder) -> Expression:
        """As a row for a solver."""

    @abstractmethod
    def measure(self, position: Position) -> float:
        """The same value from the weights alone."""

    def negligible(self, position: Position) -> float:
        """Below this size the gap is measured against it, since nothing is relative to zero."""
        return 1e-4 * position.typical_loss

    def slope(self, position: Position) -> float:
        """The change in the figure per unit rise of what is minimised."""
        return 1.0

    def has_kink_at(self, position: Position) -> bool:
        """Whether the figure has no slope here."""
        return False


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
    figure = "expected return"
    unit = "return"

    def express(self, builder: FormBuilder) -> Expression:
        return builder.net_return * -1

    def measure(self, position: Position) -> float:
        return -position.expected_return

    def slope(self, position: Position) -> float:
        return -1.0


@dataclass(frozen=True)
class MaxRatio(Objective):
    """The highest (expected return - `risk_free`) / CVaR. The rate is per period."""

    risk_free: float = 0.0

    name = "best return per unit of CVaR"
    figure = "ratio"
    unit = "number"

    def __post_init__(self) -> None:
        freeze(self, risk_free=checked_number(self.risk_free, "The risk-free rate"))

    def express(self, builder: FormBuilder) -> Expression:
        excess = builder.net_return + replace(NOTHING, constant=-self.risk_free)
        return replace(builder.cvar({builder.market.beta: 1.0}), divisor=excess)

    def measure(self, position: Position) -> float:
        cvar = position.tail(position.market.beta).cvar
        return cvar / (position.expected_return - self.risk_free)

    def negligible(self, position: Position) -> float:
        return 1e-4

    def slope(self, position: Position) -> float:
        return -1 / self.measure(position) ** 2


@dataclass(frozen=True)
class Utility(Objective):
    """The highest expected return minus `risk_aversion` times CVaR, both per period."""

    risk_aversion: float

    name = "best trade-off of return and CVaR"
    figure = "utility"
    unit = "return"

    def __post_init__(self) -> None:
        freeze(self, risk_aversion=checked_number(self.risk_aversion, "The risk aversion", 0))

    def express(self, builder: FormBuilder) -> Expression:
        cvar = builder.cvar({builder.market.beta: 1.0})
        return cvar * self.risk_aversion + builder.net_return * -1

    def measure(self, position: Position) -> float:
        cvar = position.tail(position.market.beta).cvar
        return self.risk_aversion * cvar - position.expected_return

    def negligible(self, position: Position) -> float:
        return 1e-4 * position.typical_loss * max(self.risk_aversion, 1)

    def slope(self, position: Position) -> float:
        return -1.0


@dataclass(frozen=True)
class RiskParity(Objective):
    """Long weights that each contribute the same to CVaR. Only one portfolio does."""

    name = "equal CVaR contributions"

    def express(self, builder: FormBuilder) -> Expression:
        return MinCVaR().express(builder)

    def measure(self, position: Position) -> float:
        return MinCVaR().measure(position)


@dataclass(frozen=True)
class MinVaR(Objective):
    """The least VaR. The search stops after `time_limit` seconds, and `gap` says how far it got."""

    time_limit: float = 10.0

    name = "least VaR"
    figure = "VaR"

    def __post_init__(self) -> None:
        freeze(self, time_limit=checked_seconds(self.time_limit))

    def express(self, builder: FormBuilder) -> Expression:
        """The least-CVaR problem. The search for the least VaR starts there."""
        return builder.cvar({builder.market.beta: 1.0})

    def measure(self, position: Position) -> float:
        return position.tail(position.market.beta).var


@dataclass(frozen=True)
class MinVariance(Objective):
    """The least variance: Markowitz's mean-variance portfolio."""

    name = "least variance"
    figure = "volatility"

    def express(self, builder: FormBuilder) -> Expression:
        return replace(NOTHING, variance=True)

    def measure(self, position: Position) -> float:
        return position.variance

    def negligible(self, position: Position) -> float:
        return 1e-4 * position.typical_loss**2

    def slope(self, position: Position) -> float:
        return 0.5 / position.variance**0.5 if position.variance else 0.0

    def has_kink_at(self, position: Position) -> bool:
        return position.variance <= 1e-10 * self.negligible(position)
