"""A problem with one CVaR cap, as a few problems of least CVaR, which solve much faster.

The least CVaR at an objective of c or better is convex and piecewise linear in c. Newton's
method, from a c that is too good to be true, reaches the cap in a few steps and never passes it,
so every c on the way is a bound.
"""

from dataclasses import replace

import numpy as np

from cvar_core.errors import SolverError
from cvar_core.model.form import Iterate, LinearForm, Solution
from cvar_core.solvers import working_set

_MOST_STEPS = 30


def solve_single_cap(form: LinearForm, bound: float) -> Solution:
    """`bound` is at most the optimum. Raises `SolverError` if the cap is slack or out of reach."""
    row = form.tails[0].row
    assert row is not None
    matrix, upper, cap = form.matrix.copy(), form.row_upper.copy(), float(form.row_upper[row])
    matrix[row] = form.cost
    swapped = replace(
        form,
        cost=form.matrix[row],
        matrix=matrix,
        tails=tuple(replace(t, row=None) for t in form.tails),
    )
    start = None
    history: list[Iterate] = []
    for _ in range(_MOST_STEPS):
        upper[row] = bound
        solution = working_set.solve(replace(swapped, row_upper=upper.copy()), start)
        history += [each._replace(bound=bound) for each in solution.history]
        assert solution.bound is not None
        excess, slope, start = (
            solution.bound - cap,
            float(solution.row_prices[row]),
            solution.values,
        )
        tolerance = 1e-11 * max(abs(cap), form.scenarios.typical_entry * float(np.abs(start).sum()))
        if slope >= 0 or excess < -tolerance:
            break
        if excess <= tolerance:
            prices = solution.row_prices / -slope
            prices[row] = 1 / slope
            return Solution(
                start,
                bound,
                prices,
                solution.bound_prices / -slope,
                len(history),
                True,
                tuple(history),
            )
        bound -= excess / slope
    raise SolverError("The cap is not where the least CVaR meets it.")
