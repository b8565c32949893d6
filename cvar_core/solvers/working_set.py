"""The fast exact method: solve over the scenarios near the VaR, then prove it on all of them."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cvar_core.arrays import Floats
from cvar_core.errors import CVaRError, InfeasibleError, SolverError, UnboundedError
from cvar_core.model.form import LinearForm, Solution
from cvar_core.solvers.dual_simplex import DualSimplexMaster
from cvar_core.solvers.first_guess import (
    Guess,
    guess_from,
    least_variance_guess,
    position_size,
    thinned,
)
from cvar_core.solvers.quadratic import QuadraticMaster
from cvar_core.solvers.relaxation import Master, Relaxation

# With more scenarios than this in a tail, the first guess is the answer on a thinned set.
_THIN_ABOVE = 1500
_THINNING = 5
# A relaxation can be unbounded where the problem is not, so missing bounds are replaced by a
# fence this many position sizes from the guess. It moves out if the answer leans on it.
_FENCE = 1e3
_FENCE_MOVES = 5


def solve(form: LinearForm, start: Floats | None = None) -> Solution:
    """The optimum of `form`. `start`, the weights of a similar problem, makes it faster."""
    size = position_size(form)
    guess = _first_guess(form, size) if start is None else guess_from(form, start)
    size = max(size, float(np.abs(guess.values[: form.asset_count]).max()))
    if form.is_boxed or form.variance:
        return _solve_from(form, guess, size, warm=start is not None)
    return _solve_fenced(form, guess, size, warm=start is not None)


def _first_guess(form: LinearForm, size: float) -> Guess:
    count = len(form.scenarios)
    if any(count * min(term.beta, 1 - term.beta) > _THIN_ABOVE for term in form.tails):
        # The thinned problem may have no answer although the full one has.
        with suppress(CVaRError):
            return guess_from(form, solve(thinned(form, count // _THINNING)).values)
    if form.tails or form.variance:
        return least_variance_guess(form, size)
    return guess_from(form, np.zeros(0))


def _solve_fenced(form: LinearForm, guess: Guess, size: float, warm: bool) -> Solution:
    open_below, open_above = np.isinf(form.lower), np.isinf(form.upper)
    for moves in range(_FENCE_MOVES):
        fenced = replace(
            form,
            lower=np.where(open_below, guess.values - _FENCE * size, form.lower),
            upper=np.where(open_above, guess.values + _FENCE * size, form.upper),
        )
        try:
            solution = _solve_from(fenced, guess, size, warm)
        except InfeasibleError:
            if moves:
                raise
        else:
            values, prices = solution.values, solution.bound_prices
            far = np.abs(values - guess.values) > _FENCE * size / 2
            on_fence = far & np.where(values < guess.values, open_below, open_above)
            if np.abs(prices[on_fence]).max(initial=0) <= 1e-9 * _typical_slope(form):
                return solution
            if _improves_without_end(form):
                raise UnboundedError
            guess = guess_from(form, values)
        size *= _FENCE
    raise SolverError("The best positions are too large to compute.")


def _typical_slope(form: LinearForm) -> float:
    entry = np.abs(form.scenarios.store.rows(np.arange(min(len(form.scenarios), 64)))).mean()
    risk = sum(term.weight for term in form.tails if term.row is None)
    return float(np.abs(form.cost).max() + risk * entry)


def _improves_without_end(form: LinearForm) -> bool:
    bound = solve(form.directions()).bound
    return bound is not None and bound < -1e-9 * _typical_slope(form)


def _band_widths(form: LinearForm, guess: Guess, warm: bool) -> list[int]:
    """How many scenarios each tail term starts with, and gains per round at most."""
    inside = (guess.values > form.lower) & (guess.values < form.upper)
    moving = int(inside[: form.asset_count].sum()) + 4
    widths = []
    for term in form.tails:
        tail = len(form.scenarios) * min(term.beta, 1 - term.beta)
        widths.append(int(max(4 * moving, (0.7 if warm else 2) * math.sqrt(tail * moving))))
    return widths


def _solve_from(form: LinearForm, guess: Guess, size: float, warm: bool) -> Solution:
    relaxation = Relaxation(form, guess.values, size, _band_widths(form, guess, warm))
    master: Master
    if form.variance:
        master = QuadraticMaster(relaxation.program)
    else:
        likely = np.concatenate([guess.likely, np.ones(len(form.tails), dtype=bool)])
        master = DualSimplexMaster(relaxation.program, likely)
    hinges, rounds = relaxation.first_hinges(), 0
    while True:
        for batch in hinges:
            master.add(batch)
        step, rounds = master.solve(), rounds + 1
        hinges = relaxation.missing_hinges(step)
        if not hinges:
            values, bound = relaxation.values(step), relaxation.bound(step)
            return Solution(values, bound, *relaxation.prices(step), rounds)
