"""The methods by name. Each is imported when first used, as cvxpy takes a second to load."""

from functools import partial
from importlib import import_module

from cvar_core.arrays import Floats
from cvar_core.errors import ProblemError
from cvar_core.model.form import LinearForm, Solution, Solver
from cvar_core.solvers.ratio import solve_ratio
from cvar_core.solvers.selection import solve_selection
from cvar_core.text import list_names

_MODULES = {"working_set": "working_set", "lp": "plain_lp"}
METHODS = ("auto", *_MODULES)


def chosen_method(method: str) -> str:
    """The method that will run."""
    if method not in METHODS:
        raise ProblemError(
            f"There is no method {method!r}. Use one of {list_names(list(map(repr, METHODS)))}."
        )
    return "working_set" if method == "auto" else method


def solver_for(method: str) -> Solver:
    """The method, made able to take a ratio and a count of assets."""
    convex: Solver = import_module(f"cvar_core.solvers.{_MODULES[method]}").solve

    def solve(form: LinearForm, start: Floats | None) -> Solution:
        solver = convex if form.divisor is None else partial(solve_ratio, convex)
        return solve_selection(solver, form, start) if form.selection else solver(form, start)

    return solve
