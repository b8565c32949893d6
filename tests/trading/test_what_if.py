import numpy as np
import pytest

import cvar_core as cv
from cvar_core.problem.problem import inputs_of
from cvar_core.trading import what_if
from tests.reference import cvar_of

HELD = {"AAPL": 0.5, "AMD": 0.2, "JPM": 0.3}


@pytest.mark.parametrize("is_funded", [True, False])
def test_the_best_hedge_against_a_fine_grid(stocks, is_funded):
    three = stocks[list(HELD)]
    found = what_if.hedge(cv.Scenarios(three), np.array([0.5, 0.2, 0.3]), 1, 0.95, is_funded)
    grid = np.linspace(-1, 1, 401)
    rest = (1 - grid) / 0.8 if is_funded else np.ones(401)
    cvars = [cvar_of(three, [0.5 * r, t, 0.3 * r], 0.95) for t, r in zip(grid, rest, strict=True)]
    assert found.best == pytest.approx(grid[np.argmin(cvars)], abs=0.01)
    assert found.least_cvar == pytest.approx(min(cvars), rel=1e-4)
    assert found.curve.cvar[0.2] == pytest.approx(cvar_of(three, [0.5, 0.2, 0.3], 0.95))


def test_the_turnover_curve_runs_from_today_to_the_optimum(stocks):
    problem = cv.Problem(current=HELD)
    curve = what_if.turnover_curve(problem, inputs_of(problem, cv.Scenarios(stocks)))
    cvars = [each.cvar for each in curve.values()]
    assert (cvars[0], cvars[-1]) == pytest.approx(
        (cv.evaluate(stocks, HELD).cvar, cv.optimize(stocks).cvar)
    )
    assert (np.diff(cvars) < 0).all()
    assert (np.diff(cvars, 2) > -1e-12).all()
