"""The one form that every problem takes before a solver sees it."""

from dataclasses import dataclass, replace

import numpy as np

from cvar_core.arrays import Floats
from cvar_core.scenarios.scenario_set import Scenarios


@dataclass(frozen=True)
class Benchmark:
    """Per-scenario returns added to the loss, times the variable at `column`."""

    returns: Floats
    column: int


@dataclass(frozen=True)
class TailTerm:
    """`weight` times the CVaR at `beta`, added to one row or, if `row` is None, the objective."""

    beta: float
    weight: float = 1.0
    row: int | None = None
    benchmark: Benchmark | None = None

    def losses(self, losses: Floats, values: Floats) -> Floats:
        """The losses this term looks at, given the portfolio's own."""
        if self.benchmark is None:
            return losses
        shortfall: Floats = losses + self.benchmark.returns * values[self.benchmark.column]
        return shortfall


@dataclass(frozen=True)
class LinearForm:
    """A problem in variables z, of which the first are the asset weights x.

        minimise    cost . z  +  tail terms  (+ the variance of x, if `variance`)
        subject to  row_lower <= matrix z + tail terms <= row_upper
                    lower <= z <= upper

    Missing bounds are infinite. A row with tail terms has only an upper bound, so it is convex.
    """

    scenarios: Scenarios
    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Floats
    row_lower: Floats
    row_upper: Floats
    tails: tuple[TailTerm, ...] = ()
    variance: bool = False

    @property
    def asset_count(self) -> int:
        return len(self.scenarios.assets)

    @property
    def is_boxed(self) -> bool:
        return bool(np.isfinite(self.lower).all() and np.isfinite(self.upper).all())

    def directions(self) -> "LinearForm":
        """The problem over unit moves that can be repeated for ever.

        CVaR scales with the position, so this has a negative optimum exactly when a feasible
        problem is unbounded.
        """
        return replace(
            self,
            lower=np.where(np.isfinite(self.lower), 0.0, -1.0),
            upper=np.where(np.isfinite(self.upper), 0.0, 1.0),
            row_lower=np.where(np.isfinite(self.row_lower), 0.0, -np.inf),
            row_upper=np.where(np.isfinite(self.row_upper), 0.0, np.inf),
        )


@dataclass(frozen=True)
class Solution:
    """What a solver found for a `LinearForm`.

    Attributes:
        values: The variables z.
        bound: No feasible z has a lower objective. None if the method proves nothing.
        row_prices: The change in the objective per unit rise of each row's binding bound.
        bound_prices: The same for each variable's binding bound.
    """

    values: Floats
    bound: float | None
    row_prices: Floats
    bound_prices: Floats
    iterations: int
