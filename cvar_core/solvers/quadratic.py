"""The relaxation with a variance objective: active set if it settles, else Clarabel."""

from dataclasses import replace

import numpy as np

from cvar_core.errors import InfeasibleError, SolverError
from cvar_core.solvers.active_set import binding_sides, solve_active_set
from cvar_core.solvers.relaxation import Hinges, Program, Step


class QuadraticMaster:
    """A `Master` for programs with a Hessian."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._hinges: list[Hinges] = []

    def add(self, hinges: Hinges) -> None:
        self._hinges.append(hinges)

    def solve(self) -> Step:
        program = self._program
        width, height = program.cost.size, program.row_lower.size
        if not self._hinges:
            zero = np.zeros(width)
            sides = binding_sides(zero, program.lower, program.upper)
            rows = binding_sides(np.zeros(height), program.row_lower, program.row_upper, 1e-12)
            attempt = solve_active_set(program, zero, sides, rows, rounds=15)
            if attempt.converged:
                return attempt.step
        for hinges in self._hinges:
            program = _with_hinges(program, hinges)
        step = _polished(program, _interior_point(program))
        return Step(
            step.values[:width], step.bound, step.row_prices[:height], step.bound_prices[:width]
        )


def _with_hinges(program: Program, hinges: Hinges) -> Program:
    """The program with a variable u >= max(slopes . step + offsets, 0) for each hinge."""
    assert program.hessian is not None and hinges.row is not None
    count, (height, width) = hinges.offsets.size, program.matrix.shape
    matrix = np.pad(program.matrix, (0, count))
    matrix[hinges.row, width:] = hinges.weights
    matrix[height:, : hinges.slopes.shape[1]] = hinges.slopes
    matrix[height:, width:] = -np.eye(count)
    return Program(
        cost=np.pad(program.cost, (0, count)),
        lower=np.pad(program.lower, (0, count)),
        upper=np.pad(program.upper, (0, count), constant_values=np.inf),
        matrix=matrix,
        row_lower=np.pad(program.row_lower, (0, count), constant_values=-np.inf),
        row_upper=np.concatenate([program.row_upper, -hinges.offsets]),
        hessian=np.pad(program.hessian, (0, count)),
    )


def _interior_point(program: Program) -> Step:
    import clarabel
    from scipy import sparse

    assert program.hessian is not None
    width = program.cost.size
    matrix = sparse.csr_array(np.vstack([np.eye(width), program.matrix]))
    lower = np.concatenate([program.lower, program.row_lower])
    upper = np.concatenate([program.upper, program.row_upper])
    equal = np.flatnonzero(lower == upper)
    above = np.flatnonzero(np.isfinite(upper) & (lower != upper))
    below = np.flatnonzero(np.isfinite(lower) & (lower != upper))
    rows = np.concatenate([equal, above, below])
    signs = np.repeat([1.0, -1.0], [equal.size + above.size, below.size])
    # Its tightest tolerances are not always within reach. The answer is rechecked either way.
    for tolerance, ridge in ((1e-12, 1e-8), (1e-11, 1e-10), (1e-10, 1e-7), (1e-9, 1e-8)):
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.static_regularization_constant = ridge
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-9
        settings.reduced_tol_feas = 1e-9
        result = clarabel.DefaultSolver(
            sparse.csc_matrix(np.triu(program.hessian)),
            program.cost,
            sparse.csc_matrix(sparse.diags_array(signs) @ matrix[rows]),
            np.concatenate([upper[equal], upper[above], -lower[below]]),
            [clarabel.ZeroConeT(equal.size), clarabel.NonnegativeConeT(above.size + below.size)],
            settings,
        ).solve()
        if str(result.status).endswith(("Solved", "PrimalInfeasible")):
            break
    status = str(result.status)
    if "PrimalInfeasible" in status:
        raise InfeasibleError
    if "Solved" not in status:
        raise SolverError(f"Clarabel stopped with '{status}'.")
    prices = np.zeros(lower.size)
    np.add.at(prices, rows, -signs * np.array(result.z))
    return Step(np.array(result.x), result.obj_val_dual, prices[width:], prices[:width])


def _polished(program: Program, step: Step) -> Step:
    """Interior points stop just short of their bounds; this lands on them where it can."""
    activity = program.matrix @ step.values
    sides = binding_sides(step.values, program.lower, program.upper, 1e-8)
    rows = binding_sides(activity, program.row_lower, program.row_upper, 1e-8)
    attempt = solve_active_set(program, step.values, sides, rows, rounds=4)
    if attempt.converged:
        return attempt.step
    values = np.where(step.values < program.lower + 1e-11, program.lower, step.values)
    return replace(step, values=np.minimum(values, program.upper))
