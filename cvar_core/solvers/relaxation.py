"""A small stand-in for the full problem, exact near a guess and never above it elsewhere.

Each CVaR is  a + sum_k h_k max(L_k - a, 0),  with h_k = p_k / (1 - beta). For a scenario in
the guess's tail, max(L - a, 0) = (L - a) + max(a - L, 0). Those linear parts are added up once.
What remains is one non-negative hinge per scenario, which is zero unless the scenario changes
sides. Leaving hinges out can only lower the value, so the optimum over any set of hinges is a
bound, and it is the true optimum once no scenario that was left out has changed sides.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cvar_core.arrays import Floats, Indices
from cvar_core.model.form import LinearForm, TailTerm
from cvar_core.risk.tail import tail_losses, worst_first

# Scenarios on the wrong side may add this much to a CVaR, in units of a typical tail loss.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Hinges:
    """The terms weights[k] * max(slopes[k] . step + offsets[k], 0) of one row or the objective."""

    row: int | None
    slopes: Floats
    offsets: Floats
    weights: Floats


@dataclass(frozen=True)
class Program:
    """The linear part, in steps from the guess, with everything scaled to unit size."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Floats
    row_lower: Floats
    row_upper: Floats
    hessian: Floats | None = None


@dataclass(frozen=True)
class Step:
    """The optimum of a `Program` and its hinges, in its units. Prices are as in `Solution`."""

    values: Floats
    bound: float
    row_prices: Floats
    bound_prices: Floats


class Master(Protocol):
    """Solves a `Program` again and again as hinges arrive."""

    def add(self, hinges: Hinges) -> None: ...

    def solve(self) -> Step:
        """Raises `InfeasibleError` or `SolverError` if there is no optimum."""


class _Band:
    """Which scenarios of one tail term are summed, and which have a hinge."""

    def __init__(self, form: LinearForm, term: TailTerm, losses: Floats, width: int) -> None:
        order, place = worst_first(losses, form.scenarios.probabilities, term.beta, width // 2)
        self.term = term
        self.width = width
        self.threshold = float(losses[order[place]])
        self.typical_loss = float(np.abs(losses[order]).mean())
        self.summed = order[:place]
        self.first = order[max(place - width // 2, 0) :]
        # +1 outside the guess's tail, -1 inside it, 0 once the scenario has its hinge.
        self.side = np.ones(losses.size, dtype=np.int8)
        self.side[self.summed] = -1


class Relaxation:
    """Builds the scaled `Program` around a guess, and finds the hinges it still lacks.

    The variables are the form's, then one threshold `a` for each tail term.
    """

    def __init__(self, form: LinearForm, guess: Floats, size: float, widths: list[int]) -> None:
        self._form = form
        self._width = form.cost.size
        self._beyond = max(widths, default=0)
        losses, _ = self._losses(guess)
        self._bands = [
            _Band(form, term, term.losses(losses, guess), width)
            for term, width in zip(form.tails, widths, strict=True)
        ]
        self._centre = np.concatenate([guess, [band.threshold for band in self._bands]])
        self._scale = np.full(self._centre.size, size)
        self.program = self._scaled_program(size)

    def first_hinges(self) -> list[Hinges]:
        """The scenarios nearest to each VaR under the guess."""
        return [self._hinges(index, band.first) for index, band in enumerate(self._bands)]

    def missing_hinges(self, step: Step) -> list[Hinges]:
        """One pass over all scenarios for those that changed sides, a band's worth at most."""
        point = self._centre + self._scale * step.values
        losses, floor = self._losses(point)
        found = []
        for index, band in enumerate(self._bands):
            column = self._width + index
            excess = band.term.losses(losses, point) - point[column]
            excess *= band.side
            if floor > -np.inf:
                # A floored loss may lie anywhere below, so a summed one is taken to have left.
                excess[(losses <= floor) & (band.side < 0)] = self._scale[column]
            wrong = np.flatnonzero(excess > 0)
            harm = excess[wrong] * self._form.scenarios.probability_of(wrong)
            if harm.sum() <= _NEGLIGIBLE * (1 - band.term.beta) * self._scale[column]:
                continue
            if wrong.size > band.width:
                worst = np.argpartition(harm, -band.width)[-band.width :]
                wrong, harm = wrong[worst], harm[worst]
            found.append(self._hinges(index, wrong[harm > 0]))
        return found

    def values(self, step: Step) -> Floats:
        """The form's variables after a step, exactly on their bounds where they reach them."""
        form, width = self._form, self._width
        moved = step.values[:width]
        values = self._centre[:width] + self._scale[:width] * moved
        values = np.where(moved <= self.program.lower[:width] + 1e-13, form.lower, values)
        return np.where(moved >= self.program.upper[:width] - 1e-13, form.upper, values)

    def bound(self, step: Step) -> float:
        return self._centre_value + self._cost_scale * step.bound

    def prices(self, step: Step) -> tuple[Floats, Floats]:
        """The prices of the rows and of the bounds, in the form's units."""
        bounds = step.bound_prices * self._cost_scale / self._scale
        return step.row_prices * self._cost_scale / self._row_scale, bounds[: self._width]

    def _losses(self, point: Floats) -> tuple[Floats, float]:
        """Exact in and near every tail. The others may be raised to the floor that follows."""
        form, weights = self._form, point[: self._form.asset_count]
        if not form.tails:
            return point[:0], -np.inf
        if any(term.benchmark for term in form.tails):
            return form.scenarios.store.losses(weights), -np.inf
        beta = min(term.beta for term in form.tails)
        return tail_losses(form.scenarios, weights, beta, self._beyond)

    def _scaled_program(self, size: float) -> Program:
        form, centre, assets = self._form, self._centre, self._form.asset_count
        # The objective rides along as the last row, so that both are built by the same lines.
        rows = np.zeros((form.row_lower.size + 1, centre.size))
        rows[:-1, : self._width] = form.matrix
        rows[-1, : self._width] = form.cost
        scales = size * np.abs(rows).max(axis=1)
        for index, band in enumerate(self._bands):
            term, column = band.term, self._width + index
            row = -1 if term.row is None else term.row
            shares = form.scenarios.probability_of(band.summed) / (1 - term.beta)
            slope = form.scenarios.store.weighted_sum(band.summed, shares)
            rows[row, :assets] -= term.weight * slope
            rows[row, column] = term.weight * (1 - shares.sum())
            if term.benchmark is not None:
                summed = shares @ term.benchmark.returns[band.summed]
                rows[row, term.benchmark.column] += term.weight * summed
            # A guess with next to no losses, such as all cash, says nothing of their scale.
            entry = form.scenarios.typical_entry
            self._scale[column] = max(band.typical_loss, 1e-3 * size * entry) or 1.0
            scales[row] = max(scales[row], term.weight * self._scale[column])
        at_centre = rows @ centre
        hessian = None
        if form.variance:
            covariance = form.scenarios.covariance
            gradient = covariance @ centre[:assets]
            variance = float(centre[:assets] @ gradient)
            rows[-1, :assets] += 2 * gradient
            at_centre[-1] += variance
            scales[-1] = max(variance, 1e-6 * size**2 * float(covariance.diagonal().mean()))
            hessian = np.zeros((centre.size, centre.size))
            hessian[:assets, :assets] = covariance * (2 * size**2 / (scales[-1] or 1.0))
        scales[scales == 0] = 1.0
        rows *= self._scale / scales[:, None]
        self._row_scale, self._cost_scale = scales[:-1], float(scales[-1])
        self._centre_value = float(at_centre[-1])
        free = np.full(len(self._bands), np.inf)
        return Program(
            cost=rows[-1],
            lower=(np.concatenate([form.lower, -free]) - centre) / self._scale,
            upper=(np.concatenate([form.upper, free]) - centre) / self._scale,
            matrix=rows[:-1],
            row_lower=(form.row_lower - at_centre[:-1]) / self._row_scale,
            row_upper=(form.row_upper - at_centre[:-1]) / self._row_scale,
            hessian=hessian,
        )

    def _hinges(self, index: int, chosen: Indices) -> Hinges:
        form, band, column = self._form, self._bands[index], self._width + index
        term, unit = band.term, self._scale[column]
        slopes = np.zeros((chosen.size, self._centre.size))
        slopes[:, : form.asset_count] = -form.scenarios.store.rows(chosen)
        slopes[:, column] = -1
        if term.benchmark is not None:
            slopes[:, term.benchmark.column] = term.benchmark.returns[chosen]
        slopes *= (band.side[chosen] / unit)[:, None]
        band.side[chosen] = 0
        scale = self._cost_scale if term.row is None else self._row_scale[term.row]
        factor = term.weight * unit / (scale * (1 - term.beta))
        return Hinges(
            row=term.row,
            slopes=slopes * self._scale,
            offsets=slopes @ self._centre,
            weights=form.scenarios.probability_of(chosen) * factor,
        )
