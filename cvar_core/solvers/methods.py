"""The methods by name."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from cvar_core.arrays import Floats
from cvar_core.errors import InfeasibleError, ProblemError, SolverError
from cvar_core.model.form import LinearForm, Solution, Solver
from cvar_core.solvers import nonsmooth, working_set
from cvar_core.solvers.cutting_plane import EXACT, CuttingPlanes
from cvar_core.solvers.ratio import solve_ratio
from cvar_core.solvers.selection import solve_selection
from cvar_core.solvers.single_cap import solve_single_cap
from cvar_core.text import list_names
from cvar_core.values import checked_number

METHODS = ("auto", "working_set", "lp", "cutting_plane", "variable_metric", "bfgs")
_LONG_TAIL = 200
_DESCENTS = {"variable_metric": nonsmooth.variable_metric, "bfgs": nonsmooth.bfgs}


class Method:
    """A `Solver` that also takes a ratio and a count of assets. Reuse one for related problems.

    Attributes:
        used: The method that gave the last answer, which for "auto" depends on the problem.
    """

    def __init__(self, name: str = "auto", tolerance: float | None = None) -> None:
        if name not in METHODS:
            raise ProblemError(
                f"There is no method {name!r}. Use one of {list_names(list(map(repr, METHODS)))}."
            )
        if tolerance is not None and name != "cutting_plane":
            raise ProblemError(f"Method '{name}' takes no tolerance; only 'cutting_plane' does.")
        self.name = self.used = name
        self.tolerance = max(checked_number(tolerance or 0, "The tolerance", 0), EXACT)
        self._cutting_planes = CuttingPlanes(self.tolerance)

    def __call__(self, form: LinearForm, start: Floats | None = None) -> Solution:
        if self.name in _DESCENTS and (form.selection or form.divisor):
            part = "a largest number of assets" if form.selection else "the best ratio"
            raise ProblemError(f"Method '{self.name}' cannot take {part}. Use 'auto'.")
        solver: Solver = (
            self._convex if form.divisor is None else partial(solve_ratio, self._convex)
        )
        return solve_selection(solver, form, start) if form.selection else solver(form, start)

    def _convex(self, form: LinearForm, start: Floats | None) -> Solution:
        if self.name == "lp":
            # cvxpy takes a second to load.
            from cvar_core.solvers.plain_lp import PlainProgram

            return PlainProgram(form).solve()
        if self.name in _DESCENTS:
            return nonsmooth.solve_directly(self.name, _DESCENTS[self.name], form)
        if self.name == "cutting_plane":
            return self._cutting_planes(form)
        self.used = "working_set"
        if start is None and _has_only_caps(form):
            with suppress(InfeasibleError, SolverError):
                return self._after_cuts(form)
        return working_set.solve(form, start)

    def _after_cuts(self, form: LinearForm) -> Solution:
        """Under caps alone the working set has no good guess of its own. A few cuts give it one."""
        tail = max(len(form.scenarios) * min(t.beta, 1 - t.beta) for t in form.tails)
        has_one_long_tail = tail > _LONG_TAIL and len({term.row for term in form.tails}) == 1
        rounds = 5 if has_one_long_tail else 14 + tail // 20
        if self.name == "auto" and _is_book(form):
            rounds = 1000
        rough = CuttingPlanes(rounds=int(rounds))(form)
        if rough.is_finished and self.name == "auto":
            self.used = "cutting_plane"
            return rough
        if has_one_long_tail and rough.bound is not None and not rough.is_finished:
            exact = solve_single_cap(form, rough.bound)
        else:
            exact = working_set.solve(form, rough.values)
        history = rough.history + exact.history
        return replace(exact, history=history, iterations=len(history))


def _has_only_caps(form: LinearForm) -> bool:
    is_boxed = np.isfinite([form.lower[: form.asset_count], form.upper[: form.asset_count]]).all()
    return (
        bool(is_boxed and form.tails)
        and not form.variance
        and all(t.row is not None for t in form.tails)
    )


def _is_book(form: LinearForm) -> bool:
    """Positions that are only trimmed or topped up: the tail barely moves, and few cuts suffice."""
    lower, upper = form.lower[: form.asset_count], form.upper[: form.asset_count]
    return bool(np.abs(lower + upper).sum() >= 1.2 * (upper - lower).sum())
