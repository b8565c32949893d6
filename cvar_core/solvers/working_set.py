"""The fast exact method: solve over the scenarios near the VaR, then prove it on all of them."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from cvar_core.arrays import Floats
from cvar_core.errors import CVaRError, SolverError
from cvar_core.model.form import Iterate, LinearForm, Solution
from cvar_core.solvers.dual_simplex import DualSimplexMaster
from cvar_core.solvers.fence import solve_fenced
from cvar_core.solvers.first_guess import (
    Guess,
    guess_from,
    least_variance_guess,
    position_size,
    thinned,
)
from cvar_core.solvers.highs import borrowed_highs
from cvar_core.solvers.interior_point import InteriorPointMaster
from cvar_core.solvers.quadratic import QuadraticMaster
from cvar_core.solvers.relaxation import Master, Program, Relaxation

# With more scenarios than this in a tail, the first guess is the answer on a thinned set.
_THIN_ABOVE = 1500
_THINNING = 8
_MOST_THINNED_CELLS = 30_000_000
# From about this many weights inside their bounds, the interior-point method is the faster.
_MANY_MOVING = 45


def solve(form: LinearForm, start: Floats | None = None) -> Solution:
    """The optimum of `form`. `start`, the weights of a similar problem, makes it faster."""
    size = position_size(form)
    guess = _first_guess(form, size) if start is None else guess_from(form, start)
    size = max(size, float(np.abs(guess.values[: form.asset_count]).max()))

    def solve_boxed(boxed: LinearForm, values: Floats, size: float) -> Solution:
        return _solve_from(boxed, replace(guess, values=values), size)

    if form.variance:
        return solve_boxed(form, guess.values, size)
    return solve_fenced(solve_boxed, form, guess.values, size)


def _first_guess(form: LinearForm, size: float) -> Guess:
    count = len(form.scenarios)
    if any(count * min(term.beta, 1 - term.beta) > _THIN_ABOVE for term in form.tails):
        # The thinned problem may have no answer although the full one has.
        with suppress(CVaRError):
            fewer = min(count // _THINNING, _MOST_THINNED_CELLS // form.asset_count)
            return guess_from(form, solve(thinned(form, fewer)).values)
    if form.tails or form.variance:
        return least_variance_guess(form, size)
    return guess_from(form, np.zeros(0))


def _moving(form: LinearForm, guess: Guess) -> int:
    inside = (guess.values > form.lower) & (guess.values < form.upper)
    return int(inside[: form.asset_count].sum()) + 4


def _band_widths(form: LinearForm, guess: Guess) -> list[int]:
    """How many scenarios each tail term starts with, and gains per round at most."""
    moving, widths = _moving(form, guess), []
    for term in form.tails:
        tail = len(form.scenarios) * min(term.beta, 1 - term.beta)
        widths.append(int(max(4 * moving, 2 * math.sqrt(tail * moving))))
    return widths


def _solve_from(form: LinearForm, guess: Guess, size: float) -> Solution:
    widths, moving = _band_widths(form, guess), _moving(form, guess)
    if form.variance:
        return _refine(form, Relaxation(form, guess.values, size, widths), QuadraticMaster)
    in_objective = bool(form.tails) and all(term.row is None for term in form.tails)
    if in_objective and moving >= max(_MANY_MOVING, form.cost.size // 4):
        with suppress(SolverError):
            relaxation = Relaxation(form, guess.values, size, [2 * width for width in widths])
            return _refine(form, relaxation, InteriorPointMaster)
    likely = np.concatenate([guess.likely, np.ones(len(form.tails), dtype=bool)])
    relaxation = Relaxation(form, guess.values, size, widths)
    with borrowed_highs() as highs:
        return _refine(form, relaxation, partial(DualSimplexMaster, likely=likely, highs=highs))


def _refine(
    form: LinearForm, relaxation: Relaxation, new_master: Callable[[Program], Master]
) -> Solution:
    master, hinges, history = new_master(relaxation.program), relaxation.first_hinges(), []
    while True:
        for batch in hinges:
            master.add(batch)
        step = master.solve()
        values, bound = relaxation.values(step), relaxation.bound(step)
        hinges = relaxation.missing_hinges(step)
        history.append(Iterate(time.perf_counter(), values[: form.asset_count], bound, None))
        if not hinges:
            return Solution(
                values, bound, *relaxation.prices(step), len(history), True, tuple(history)
            )
