"""The relaxation by an interior-point method, for answers with many weights inside their bounds.

There simplex takes thousands of dense pivots. Mehrotra's predictor-corrector, with the hinges
eliminated, factors only a matrix of variables by variables. It is never trusted to converge:
once it is close, the vertex that it points to is solved for and proven by duality.
"""

import numpy as np

from cvar_core.arrays import Floats
from cvar_core.errors import SolverError
from cvar_core.solvers.relaxation import Hinges, Program, Step

_MOST_ITERATIONS = 60
_TOLERANCE = 1e-10


class InteriorPointMaster:
    """A `Master` for hinges in the objective alone. It raises `SolverError` if it is unsure."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._hinges: list[Hinges] = []

    def add(self, hinges: Hinges) -> None:
        self._hinges.append(hinges)

    def solve(self) -> Step:
        search = _Search(self._program, self._hinges)
        with np.errstate(all="raise", under="ignore"):
            try:
                for _ in range(_MOST_ITERATIONS):
                    search.advance()
                    if search.gap < 1e-6 and (step := search.vertex()):
                        return step
            except (FloatingPointError, np.linalg.LinAlgError):
                pass
        raise SolverError("The interior-point method could not prove its answer.")


class _Search:
    """Every inequality is `slack = linear function >= 0`, with a price. They come in this order:

    hinge sizes u, u above their linear parts, the rows' sides, and the bounds' sides.
    """

    def __init__(self, program: Program, hinges: list[Hinges]) -> None:
        self._program = program
        self._slopes = np.concatenate([each.slopes for each in hinges])
        self._offsets = np.concatenate([each.offsets for each in hinges])
        self._weights = np.concatenate([each.weights for each in hinges])
        width, count = program.cost.size, self._offsets.size
        # Rows and then bounds, as one list of limits.
        self._lower = np.concatenate([program.row_lower, program.lower])
        self._upper = np.concatenate([program.row_upper, program.upper])
        self._height, equal = program.row_lower.size, self._lower == self._upper
        below, above = (
            np.flatnonzero(np.isfinite(end) & ~equal) for end in (self._lower, self._upper)
        )
        self._sides = np.concatenate([below, above])
        self._signs = np.repeat([1.0, -1.0], [below.size, above.size])
        self._ends = np.concatenate([self._lower[below], self._upper[above]])
        self._equal = np.flatnonzero(equal)
        self._limits = np.vstack([program.matrix, np.eye(width)])
        self.point, self.equal_prices = np.zeros(width), np.zeros(self._equal.size)
        self.sizes = np.maximum(self._offsets, 0) + 0.5
        self.slacks = np.maximum(self._linear(self.point, self.sizes) + self._constants(), 0.05)
        centrality = float(self._weights.mean()) / 2
        self.prices = np.concatenate(
            [self._weights / 2, self._weights / 2, centrality / self.slacks[2 * count :]]
        )

    @property
    def gap(self) -> float:
        return float(self.slacks @ self.prices)

    def _activity(self, point: Floats) -> Floats:
        return np.concatenate([self._program.matrix @ point, point])

    def _linear(self, point: Floats, sizes: Floats) -> Floats:
        sides = self._signs * self._activity(point)[self._sides]
        return np.concatenate([sizes, sizes - self._slopes @ point, sides])

    def _constants(self) -> Floats:
        return np.concatenate(
            [np.zeros(self._offsets.size), -self._offsets, -self._signs * self._ends]
        )

    def _gathered(self, by_side: Floats) -> Floats:
        return np.bincount(self._sides, by_side, self._lower.size).astype(float)

    def _transposed(self, prices: Floats) -> tuple[Floats, Floats]:
        count = self._offsets.size
        limits = self._gathered(self._signs * prices[2 * count :])
        on_point = limits[: self._height] @ self._program.matrix + limits[self._height :]
        return on_point - prices[count : 2 * count] @ self._slopes, prices[:count] + prices[
            count : 2 * count
        ]

    def advance(self) -> None:
        count, width, matrix = self._offsets.size, self.point.size, self._program.matrix
        equalities, ratios = self._limits[self._equal], self.prices / self.slacks
        own, above = ratios[:count], ratios[count : 2 * count]
        limits = self._gathered(ratios[2 * count :])
        stacked = np.vstack([self._slopes, matrix])
        stacked *= np.sqrt(np.concatenate([own * above / (own + above), limits[: self._height]]))[
            :, None
        ]
        system = np.zeros((width + len(equalities),) * 2)
        system[:width, :width] = stacked.T @ stacked
        system[np.arange(width), np.arange(width)] += limits[self._height :] + 1e-12
        system[width:, :width], system[:width, width:] = equalities, -equalities.T
        system[width:, width:] = 1e-14 * np.eye(len(equalities))
        inverse = np.linalg.inv(system)
        unmet = self._linear(self.point, self.sizes) + self._constants() - self.slacks

        def direction(target: Floats) -> tuple[Floats, ...]:
            on_point, on_sizes = self._transposed(target / self.slacks - ratios * unmet)
            on_point += self.equal_prices @ equalities - self._program.cost
            on_sizes -= self._weights
            right = on_point + (above * on_sizes / (own + above)) @ self._slopes
            right = np.concatenate([right, self._upper[self._equal] - equalities @ self.point])
            solved = inverse @ right
            solved += inverse @ (right - system @ solved)
            sizes = (on_sizes + above * (self._slopes @ solved[:width])) / (own + above)
            slacks = self._linear(solved[:width], sizes) + unmet
            return solved, sizes, slacks, target / self.slacks - self.prices - ratios * slacks

        *_, slacks, prices = direction(np.zeros(ratios.size))
        primal, dual = _reach(self.slacks, slacks), _reach(self.prices, prices)
        shrink = (self.slacks + primal * slacks) @ (self.prices + dual * prices) / self.gap
        solved, sizes, slacks, prices = direction(
            shrink**3 * self.gap / ratios.size - slacks * prices
        )
        primal, dual = 0.995 * _reach(self.slacks, slacks), 0.995 * _reach(self.prices, prices)
        self.point += primal * solved[:width]
        self.sizes += primal * sizes
        self.slacks += primal * slacks
        self.equal_prices += dual * solved[width:]
        self.prices += dual * prices

    def vertex(self) -> Step | None:
        """The point and the prices at which the limits that look binding do bind, if optimal."""
        program, count, height = self._program, self._offsets.size, self._height
        scaled = self.prices / np.concatenate(
            [self._weights, self._weights, np.full(self._sides.size, self._weights.mean())]
        )
        binds = scaled > self.slacks
        kinks = binds[:count] & binds[count : 2 * count]
        targets = np.full(self._lower.size, np.nan)
        targets[self._sides[binds[2 * count :]]] = self._ends[binds[2 * count :]]
        targets[self._equal] = self._upper[self._equal]
        rows, free = ~np.isnan(targets[:height]), np.isnan(targets[height:])
        point = np.where(free, self.point, targets[height:])
        system = np.vstack([self._slopes[kinks], -program.matrix[rows]])
        square = system[:, free]
        inverse = (
            np.linalg.inv(square) if square.shape[0] == square.shape[1] else np.linalg.pinv(square)
        )
        point[free] -= inverse @ (
            system @ point + np.concatenate([self._offsets[kinks], targets[:height][rows]])
        )

        shares = np.where(
            kinks, self.prices[count : 2 * count], self._weights * binds[count : 2 * count]
        )
        limits = self._gathered(self._signs * self.prices[2 * count :])
        limits[self._equal] = self.equal_prices
        row_prices = limits[:height] * rows
        change = (program.cost + shares @ self._slopes - row_prices @ program.matrix)[
            free
        ] @ inverse
        shares[kinks] = np.clip(shares[kinks] - change[: kinks.sum()], 0, self._weights[kinks])
        row_prices[rows] -= change[kinks.sum() :]
        reduced = program.cost + shares @ self._slopes - row_prices @ program.matrix
        prices = np.concatenate([row_prices, np.where(np.abs(reduced) > 1e-12, reduced, 0.0)])
        used = prices != 0
        bound = (
            shares @ self._offsets
            + prices[used] @ np.where(prices > 0, self._lower, self._upper)[used]
        )
        value = program.cost @ point + self._weights @ np.maximum(
            self._slopes @ point + self._offsets, 0
        )
        activity = self._activity(point)
        outside = np.maximum(self._lower - activity, activity - self._upper).max()
        if outside > _TOLERANCE or not value - bound <= _TOLERANCE:
            return None
        return Step(point, float(bound), row_prices, prices[height:])


def _reach(values: Floats, moves: Floats) -> float:
    """The share of the moves, at most all, that leaves every value positive."""
    return 1 / max(float((-moves / values).max()), 1.0)
