import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import cvar_core as cv
from cvar_core.data.published import THREE_ASSET_MEANS
from cvar_core.solvers.working_set import rounds

METHODS = pytest.mark.parametrize("method", ["auto", "lp"])
THREE_ASSET_WEIGHTS = [0.452013, 0.115573, 0.432414]


@pytest.mark.parametrize(
    ("beta", "var", "cvar"),
    [(0.9, 0.067847, 0.096975), (0.95, 0.0902, 0.115908), (0.99, 0.132128, 0.152977)],
)
def test_three_asset_example(beta, var, cvar):
    draws = cv.load_sample("three_assets").returns
    scenarios = cv.Scenarios(draws, expected_returns=THREE_ASSET_MEANS)
    best = cv.optimize(scenarios, cv.Problem(beta=beta, min_return=0.011))
    assert best.cvar == pytest.approx(cvar, rel=2e-3)
    assert best.var == pytest.approx(var, rel=1e-2)
    assert best.weights.tolist() == pytest.approx(THREE_ASSET_WEIGHTS, abs=0.04)
    assert best.expected_return == pytest.approx(0.011)


@METHODS
def test_three_asset_least_variance(method):
    covariance = [
        [0.00324625, 0.00022983, 0.00420395],
        [0.00022983, 0.00049937, 0.00019247],
        [0.00420395, 0.00019247, 0.00764097],
    ]
    spread = np.sqrt(3) * np.linalg.cholesky(covariance).T
    exact_moments = np.vstack([spread, -spread]) + np.array([0.0101110, 0.0043532, 0.0137058])
    best = cv.optimize(
        exact_moments, cv.Problem(objective=cv.MinVariance(), min_return=0.011), method
    )
    assert best.weights.tolist() == pytest.approx(THREE_ASSET_WEIGHTS, abs=5e-6)
    assert best.volatility**2 == pytest.approx(0.00378529, abs=1e-8)


@METHODS
def test_a_tail_that_is_still_a_gain(method):
    best = cv.optimize([[0.01, 0.05], [0.05, 0.01], [0.06, 0.06]], cv.Problem(beta=0.9), method)
    assert (best.var, best.cvar) == pytest.approx((-0.03, -0.03))
    assert best.weights.tolist() == pytest.approx([0.5, 0.5])


@METHODS
def test_probabilities_weight_every_figure_like_repeated_rows(industries, method):
    table = industries.iloc[:120]
    repeats = np.random.default_rng(0).integers(0, 4, len(table))
    problem = cv.Problem(beta=0.9, min_return=0.016)
    weighted = cv.optimize(cv.Scenarios(table, repeats / repeats.sum()), problem, method)
    repeated = cv.optimize(table.to_numpy().repeat(repeats, axis=0), problem, method)
    for figure in ("var", "cvar", "expected_return", "volatility"):
        assert getattr(weighted, figure) == pytest.approx(getattr(repeated, figure), rel=1e-8)


def test_methods_agree_on_real_data(stocks):
    problem = cv.Problem(min_return=0.0007, bounds=(-0.1, 0.25))
    fast, plain = (cv.optimize(stocks, problem, method) for method in ("auto", "lp"))
    assert (fast.method, plain.method) == ("working_set", "lp")
    assert fast.cvar == pytest.approx(plain.cvar, rel=1e-10)
    assert fast.weights.min() < 0


@pytest.mark.parametrize(("min_return", "slack"), [(0.0001, True), (0.0008, False)])
def test_says_when_the_minimum_return_does_not_bind(stocks, min_return, slack):
    notes = cv.optimize(stocks, cv.Problem(min_return=min_return)).notes
    assert any("does not bind" in note for note in notes) == slack


@METHODS
def test_unreachable_return_names_the_highest(industries, method):
    highest = industries.mean().nlargest(2).mean()
    with pytest.raises(cv.InfeasibleError, match="highest that can be reached") as caught:
        cv.optimize(industries, cv.Problem(min_return=0.02, bounds=(0, 0.5)), method)
    remedy = caught.value.clash.remedies[0]
    assert remedy.value == pytest.approx(highest, rel=1e-5)
    assert f"{remedy.value:g}" in str(caught.value)
    assert cv.optimize(industries, remedy.problem).expected_return == pytest.approx(remedy.value)


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ((0, 0.2), "3 assets capped at 20% add up to 60%.*raise the largest weight to 33.4%"),
        ((0.4, 1), "add up to 120%.*lower the smallest weight to 33.3%"),
        ({"Energy": (0.7, 1), "Durables": (0.5, 1)}, "120%.*smallest weight of Energy to 50%"),
    ],
)
def test_impossible_bounds_are_explained(industries, bounds, words):
    with pytest.raises(cv.InfeasibleError, match=words):
        cv.optimize(industries.iloc[:, 1:4], cv.Problem(bounds=bounds))


def test_bounds_and_weights_go_by_name(industries):
    problem = cv.Problem(bounds={"Utilities": (0, 0.1), "Finance": (0.2, None)})
    best = cv.optimize(industries, problem)
    assert (best.weights["Utilities"], best.weights["Finance"]) == (0.1, 0.2)
    assert cv.optimize(industries.iloc[:, ::-1], problem).cvar == pytest.approx(best.cvar)
    assert cv.evaluate(industries, best.weights[::-1]).cvar == pytest.approx(best.cvar)
    held = cv.evaluate(industries, {"Energy": 1})
    assert held.expected_return == pytest.approx(industries["Energy"].mean())
    assert held.volatility == pytest.approx(industries["Energy"].std(ddof=0))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"beta": 95}, "0.95"),
        ({"min_return": float("nan")}, "finite number"),
        ({"bounds": (0.5, 0.2)}, "0.5, is above the upper bound, 0.2"),
        ({"bounds": 0.3}, "pair"),
        ({"bounds": {"Enrgy": (0, 1)}}, "no asset named Enrgy"),
        ({"bounds": [(0, 1)] * 3}, "3 pairs of bounds for 12 assets"),
        ({"objective": "cvar"}, "MinCVaR"),
    ],
)
def test_senseless_settings_are_refused(industries, settings, words):
    with pytest.raises(cv.ProblemError, match=words):
        cv.optimize(industries, cv.Problem(**settings))


@pytest.mark.parametrize(
    ("returns", "words"),
    [
        (pd.DataFrame({"A": [0.1, np.nan], "B": [0, 0]}), "missing.* in A"),
        (cv.Scenarios, "table of numbers"),
        (pd.DataFrame({"Name": ["Fund"], "B": [0.1]}), "not numbers: Name"),
        (pd.DataFrame([[0.1, 0.2]], columns=["A", "A"]), "named A"),
        (np.zeros((0, 3)), "empty"),
        (np.zeros(3), "two dimensions"),
    ],
)
def test_unusable_returns_are_refused(returns, words):
    with pytest.raises(cv.DataError, match=words):
        cv.optimize(returns)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [(lambda values: values * 1.01, "breaks the budget"), (np.flip, "only proven to within")],
)
def test_a_wrong_answer_from_a_solver_is_withheld(industries, monkeypatch, spoil, words):
    sound = rounds.solve

    def faulty(form, start):
        solution = sound(form, start)
        return dataclasses.replace(solution, values=spoil(solution.values))

    monkeypatch.setattr(rounds, "solve", faulty)
    with pytest.raises(cv.SolverError, match=words):
        cv.optimize(industries)


def test_inputs_are_untouched_and_results_repeat(industries):
    values = industries.to_numpy(copy=True)
    first, second = cv.optimize(values), cv.optimize(values)
    assert (values == industries.to_numpy()).all()
    assert first.weights.equals(second.weights)


def test_problems_are_frozen_values():
    bounds = {"A": (0, 0.5)}
    problem = cv.Problem(bounds=bounds)
    bounds["A"] = (0, 1)
    assert {problem} == {pickle.loads(pickle.dumps(cv.Problem(bounds={"A": [0, 0.5]})))}


def test_solving_loads_no_heavy_library():
    script = (
        "import sys, cvar_core as cv; cv.optimize(cv.load_sample('us_industries'));"
        "print(*{'streamlit', 'plotly', 'yfinance', 'cvxpy', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
