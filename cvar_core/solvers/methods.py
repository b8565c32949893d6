"""The methods by name. Each is imported when first used, as cvxpy takes a second to load."""

from collections.abc import Callable
from importlib import import_module
from typing import TypeAlias

from cvar_core.arrays import Floats
from cvar_core.errors import ProblemError
from cvar_core.model.form import LinearForm, Solution
from cvar_core.text import list_names

Solver: TypeAlias = Callable[[LinearForm, Floats | None], Solution]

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
    solver: Solver = import_module(f"cvar_core.solvers.{_MODULES[method]}").solve
    return solver
