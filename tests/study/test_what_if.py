from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cvar_core as cv
from cvar_core.analysis import what_if
from cvar_core.data.extending import with_tickers
from cvar_core.model.problem import market_of
from cvar_core.study import changes
from cvar_core.study import limit_tables as tables
from cvar_core.study.description import Analysis, SampleSource
from cvar_core.study.holdings import match, tickers_for
from cvar_core.study.study import Study, sample_history
from cvar_core.study.summary import rivals
from cvar_core.study.what_if import target, trade_notes
from tests.fake_yahoo import wander
from tests.reference import cvar_of

HELD = {"AAPL": 0.5, "AMD": 0.2, "JPM": 0.3}


@pytest.fixture
def study():
    return changes.with_weights(Study(Analysis(), sample_history("us_stocks")), HELD, [])


def test_names_match_case_aside_but_never_by_guessing():
    found = match(
        {"aapl": 0.3, "AAPL ": 0.1, "BRK.B": 0.2, "Ab": 0.15, "x": 0.25},
        ["AAPL", "BRK-B", "AB", "ab"],
    )
    assert found.missing == {"Ab": 0.15, "x": 0.25}
    assert found.weights == pytest.approx({"AAPL": 2 / 3, "BRK-B": 1 / 3})
    assert tickers_for(["brk.b", "VOD.L", "Cash", "Some Fund Class A"]) == ("BRK-B", "VOD.L")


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
    curve = what_if.turnover_curve(problem, market_of(problem, cv.Scenarios(stocks)))
    cvars = [each.cvar for each in curve.values()]
    assert (cvars[0], cvars[-1]) == pytest.approx(
        (cv.evaluate(stocks, HELD).cvar, cv.optimize(stocks).cvar)
    )
    assert (np.diff(cvars) < 0).all()
    assert (np.diff(cvars, 2) > -1e-12).all()


def test_limits_go_through_their_tables_unchanged(study):
    limits = (
        cv.MaxCVaR(0.04),
        cv.MaxCVaR(0.09, {0.99: 0.5, 0.999: 0.5}),
        cv.MaxTrackingCVaR(0.02, 0.9),
        cv.Group("Tech", ["AAPL", "AMD"], 0.1, None),
        cv.Linear("Beta", {"AAPL": 1.2, "KO": -5e-7}, None, 1.1),
    )
    problem = replace(
        study.problem,
        limits=limits,
        benchmark={"KO": 1.0},
        bounds={"KO": (0, 0.3)},
        costs=cv.Costs({"KO": 0.002}, 252),
    )
    changed = study = study.with_analysis(problem=problem, expected_returns={"KO": 0.0005})
    for name in ("caps", "groups", "rules", "assets"):
        changed = getattr(tables, f"with_{name}")(changed, getattr(tables, f"{name}_table")(study))
    assert changed.analysis == study.analysis


@pytest.mark.parametrize(
    ("change", "row", "words"),
    [
        (tables.with_caps, (2.0, "0.99", False), "no level in percent"),
        (tables.with_rules, ("", "AAPL 1.2", 0.0, None), "Write it like"),
        (tables.with_rules, ("", "Nope: 1", 0.0, None), "no asset named Nope"),
    ],
)
def test_a_cell_that_cannot_be_read(study, change, row, words):
    with pytest.raises(cv.ProblemError, match=words):
        change(study, pd.DataFrame([row]))


def test_settings_that_new_data_cannot_keep_are_named(study):
    limits = [
        cv.MaxCVaR(0.03),
        cv.MaxTurnover(0.5),
        cv.Group("Tech", ["AAPL"], 0.1),
        cv.MaxAssets(4),
    ]
    study, remarks = study.with_problem(replace(study.problem, limits=limits)), []
    source = SampleSource("us_industries")
    changed = changes.with_source(study, source, sample_history(source.name), None, remarks)
    assert changed.problem.limits == (cv.MaxAssets(4),)
    assert changed.match.missing == HELD
    for words in ("CVaR caps", "limit on trading", "AAPL"):
        assert words in " ".join(remarks)


def test_a_ticker_joins_monthly_returns_on_their_months(yahoo):
    prices = wander(pd.bdate_range("2009-12-01", "2017-04-28"), 0)
    yahoo.list("NEW", prices)
    returns = with_tickers(sample_history("us_industries"), ["new"]).reading().returns
    expected = prices.resample("ME").last().pct_change()["2010":"2017-03"]
    np.testing.assert_allclose(returns["NEW"], expected)
    assert returns.index.equals(expected.index)


def test_no_note_speaks_of_a_minimum_return_that_the_user_never_set(study):
    poor = changes.with_weights(study, {"GE": 1.0}, [])
    (note,) = target(poor, poor.current()).notes
    assert "earns more than yours" in note


def test_trades_that_do_not_cancel_out_say_why(study):
    part = changes.with_weights(study, {"AAPL": 0.5, "JPM": 0.3}, [])
    (note,) = trade_notes(part, part.current(), part.optimal())
    assert note.startswith("Purchases exceed sales by $200,000")
    assert not trade_notes(study, study.current(), study.optimal())


def test_an_answer_of_all_cash_says_why(study):
    with_cash = changes.with_weights(study, {"AAPL": 0.5, "Cash": 0.5}, [])
    assert "all cash" in with_cash.optimal().notes[0]
    assert not study.optimal().notes


def test_mean_variance_beside_a_capped_optimum_is_free_of_the_cap(study):
    capped = study.with_problem(cv.Problem(objective=cv.MaxReturn(), limits=[cv.MaxCVaR(0.03)]))
    best, rival, _ = rivals(capped, capped.optimal()).values()
    assert rival.expected_return == pytest.approx(best.expected_return)
    assert rival.volatility < best.volatility and rival.cvar > 0.03 + 1e-6
