"""Where the working set starts. A poor guess costs time, never accuracy."""

from dataclasses import dataclass, replace

import numpy as np

from cvar_core.arrays import Floats, Mask
from cvar_core.model.form import LinearForm, TailTerm
from cvar_core.scenarios.scenario_set import Scenarios, spread
from cvar_core.solvers.active_set import solve_active_set
from cvar_core.solvers.relaxation import Program

_COVARIANCE_ROWS = 4096


@dataclass(frozen=True)
class Guess:
    """Values for the form's variables, and those on a bound that may well leave it."""

    values: Floats
    likely: Mask


def position_size(form: LinearForm) -> float:
    """The order of magnitude of the positions: 1 for weights, more for amounts of money."""
    coefficients = np.abs(form.matrix).max(axis=1, initial=0)
    forced = np.maximum(form.row_lower, -form.row_upper)[coefficients > 0]
    needed = max(
        (forced / coefficients[coefficients > 0]).max(initial=0),
        np.maximum(form.lower, -form.upper)[: form.asset_count].max(initial=0),
    )
    bounds = np.abs(np.concatenate([form.lower, form.upper]))
    return float(needed or bounds[np.isfinite(bounds)].max(initial=0) or 1.0)


def guess_from(form: LinearForm, start: Floats) -> Guess:
    """A guess from an earlier answer: all its variables, or just its weights."""
    values = np.zeros(form.cost.size)
    values[: start.size] = start[: values.size]
    likely = np.arange(values.size) >= form.asset_count
    return Guess(np.clip(values, form.lower, form.upper), likely)


def least_variance_guess(form: LinearForm, size: float) -> Guess:
    """Roughly the least-variance portfolio under the limits that involve weights alone."""
    assets, scenarios = form.asset_count, form.scenarios
    sample = scenarios.store.rows(spread(scenarios, _COVARIANCE_ROWS))
    sample -= scenarios.sample_means
    hessian = sample.T @ sample
    hessian /= hessian.diagonal().mean() or 1.0
    hessian.flat[:: assets + 1] *= 1 + assets / len(sample) / 10
    hessian.flat[:: assets + 1] += 1e-9
    scales = np.abs(form.matrix[:, :assets]).max(axis=1, initial=0)
    plain = (scales > 0) & ~form.matrix[:, assets:].any(axis=1)
    plain[[term.row for term in form.tails if term.row is not None]] = False
    program = Program(
        cost=np.zeros(assets),
        lower=form.lower[:assets] / size,
        upper=form.upper[:assets] / size,
        matrix=form.matrix[plain, :assets] / scales[plain, None],
        row_lower=form.row_lower[plain] / (size * scales[plain]),
        row_upper=form.row_upper[plain] / (size * scales[plain]),
        hessian=hessian,
    )
    zero = np.zeros(assets)
    equalities = -1.0 * (program.row_lower == program.row_upper)
    step = solve_active_set(program, zero, zero, equalities, rounds=8).step
    guess = guess_from(form, np.clip(np.nan_to_num(step.values), -10, 10) * size)
    resting = np.flatnonzero((step.values <= program.lower) | (step.values >= program.upper))
    nearest = np.argsort(np.abs(step.bound_prices[resting]))[: (assets - resting.size) // 2 + 4]
    guess.likely[resting[nearest]] = True
    return guess


def thinned(form: LinearForm, count: int) -> LinearForm:
    """The same problem on about `count` of its scenarios."""
    chosen = spread(form.scenarios, count)

    def thin(term: TailTerm) -> TailTerm:
        if term.benchmark is None:
            return term
        benchmark = replace(term.benchmark, returns=term.benchmark.returns[chosen])
        return replace(term, benchmark=benchmark)

    scenarios = Scenarios(form.scenarios.store.thinned(chosen))
    return replace(form, scenarios=scenarios, tails=tuple(map(thin, form.tails)))
