"""The program of Rockafellar and Uryasev (2000), written out in full with cvxpy.

It is slow, and it is the reference that the other methods are held to.
"""

import time
import warnings
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from cvar_core.arrays import Floats
from cvar_core.errors import InfeasibleError, SolverError, UnboundedError
from cvar_core.model.form import Iterate, LinearForm, Solution, TailTerm
from cvar_core.solvers.first_guess import position_size

_HIGHS = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
_CLARABEL = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


def cvar(losses: Any, probabilities: Floats, beta: float) -> tuple[Any, list[Any]]:
    """An expression and constraints whose least value is the CVaR of `losses`."""
    threshold = cp.Variable()  # The VaR at the optimum. It is free: a tail can be a gain.
    excess = cp.Variable(probabilities.size, nonneg=True)
    return threshold + probabilities @ excess / (1 - beta), [excess >= losses - threshold]


class PlainProgram:
    """A form in cvxpy. Solvers' tolerances are absolute, so all is scaled to unit size."""

    def __init__(self, form: LinearForm) -> None:
        self.form = form
        everything = np.arange(len(form.scenarios))
        returns = form.scenarios.matrix("Method 'lp'")
        self.probabilities = form.scenarios.probability_of(everything)
        self.size = position_size(form)
        self.unit = float(np.abs(returns).mean()) or 1.0
        self.variables = cp.Variable(form.cost.size)
        self.weights = self.variables[: form.asset_count]
        self.losses = -(returns / self.unit) @ self.weights
        self.constraints: list[Any] = []

        self.objective, self.cost_scale = self._scaled(form.cost, None)
        if form.variance:
            covariance = cp.psd_wrap(form.scenarios.covariance / self.unit**2)
            self.objective = cp.quad_form(self.weights, covariance)
            self.cost_scale = self.size * self.unit**2

        self._row_scales = np.abs(form.matrix).max(axis=1, initial=0)
        self._row_scales[self._row_scales == 0] = 1.0
        rows = (form.matrix / self._row_scales[:, None]) @ self.variables
        for row in {term.row for term in form.tails if term.row is not None}:
            risk, self._row_scales[row] = self._scaled(form.matrix[row], row)
            rows = cp.hstack([rows[:row], risk, rows[row + 1 :]])
        scales = self._row_scales * self.size
        self._rows = self._bound(rows, form.row_lower / scales, form.row_upper / scales)
        self._bounds = self._bound(self.variables, form.lower / self.size, form.upper / self.size)

    def solve(self) -> Solution:
        problem = cp.Problem(cp.Minimize(self.objective), self.constraints)
        form = self.form
        # Under a cap, hundreds of dense columns take the interior-point solver many times as long.
        is_wide = form.asset_count >= 100 and all(term.row is not None for term in form.tails)
        run(problem, "simplex" if is_wide else "ipm")
        values = np.clip(np.asarray(self.variables.value) * self.size, form.lower, form.upper)
        bound = float(problem.value) * self.cost_scale * self.size
        return Solution(
            history=(Iterate(time.perf_counter(), values[: form.asset_count], bound, None),),
            values=np.where(values - form.lower < 1e-11 * self.size, form.lower, values),
            bound=bound,
            row_prices=_prices(self._rows, self._row_scales.size)
            * (self.cost_scale / self._row_scales),
            bound_prices=_prices(self._bounds, values.size) * self.cost_scale,
            iterations=int(problem.solver_stats.num_iters or 0),
        )

    def _scaled(self, coefficients: Floats, row: int | None) -> tuple[Any, float]:
        """One row, or the objective, with its tail terms; and what it was divided by."""
        terms = [term for term in self.form.tails if term.row == row]
        sizes = [np.abs(coefficients).max(), *(term.weight * self.unit for term in terms)]
        scale = float(max(sizes)) or 1.0
        expression = (coefficients / scale) @ self.variables
        for term in terms:
            risk, constraints = cvar(self._losses_of(term), self.probabilities, term.beta)
            expression += term.weight * self.unit / scale * risk
            self.constraints += constraints
        return expression, scale

    def _losses_of(self, term: TailTerm) -> Any:
        if term.benchmark is None:
            return self.losses
        benchmark = term.benchmark.returns / self.unit
        return self.losses + benchmark * self.variables[term.benchmark.column]

    def _bound(self, rows: Any, lower: Floats, upper: Floats) -> list[tuple[Any, float, Any]]:
        """Constrain the finite sides. Returns their places, signs and constraints."""
        sides = []
        if (above := np.flatnonzero(np.isfinite(upper))).size:
            sides.append((above, -1.0, rows[above] <= upper[above]))
        if (below := np.flatnonzero(np.isfinite(lower))).size:
            sides.append((below, 1.0, rows[below] >= lower[below]))
        self.constraints += [constraint for _, _, constraint in sides]
        return sides


def _prices(sides: list[tuple[Any, float, Any]], count: int) -> Floats:
    prices = np.zeros(count)
    for places, sign, constraint in sides:
        prices[places] += sign * constraint.dual_value
    return prices


def run(problem: Any, algorithm: str = "ipm") -> None:
    """Solve a cvxpy problem tightly, or raise the error that says why it has no answer."""
    linear = problem.is_qp() and problem.objective.expr.is_affine()
    options = (
        {"solver": "HIGHS", "highs_options": _HIGHS | {"solver": algorithm}}
        if linear
        else _CLARABEL
    )
    try:
        with warnings.catch_warnings():
            # Accuracy is judged afterwards, by rechecking the weights.
            warnings.filterwarnings("ignore", "Solution may be inaccurate|\\s*The problem is eith")
            problem.solve(**{"solver": "CLARABEL", **options})
            if linear and problem.status == "infeasible":
                # Limits that leave a single portfolio have no interior, and need simplex.
                with suppress(cp.SolverError, ValueError):
                    simplex = _HIGHS | {"solver": "simplex", "presolve": "off"}
                    problem.solve("HIGHS", highs_options=simplex)
    except (cp.SolverError, ValueError):  # The second is for a status that cvxpy does not know.
        raise SolverError("The solver behind method 'lp' failed. Use 'auto'.") from None
    if problem.status == "infeasible_or_unbounded":
        run(cp.Problem(cp.Minimize(0), problem.constraints))
        raise UnboundedError
    if problem.status.startswith("infeasible"):
        raise InfeasibleError
    if problem.status.startswith("unbounded"):
        raise UnboundedError
    if not problem.status.startswith("optimal"):
        raise SolverError(f"The solver behind method 'lp' stopped with '{problem.status}'.")
