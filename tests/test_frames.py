"""Tables and labelled arguments, as Python users pass them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import cvar_core as cv

DAYS = pd.bdate_range("2023-01-02", periods=80, name="Date")
RETURNS = pd.DataFrame(np.random.default_rng(3).normal(0, 0.01, (80, 3)), DAYS, list("ABC"))
PRICES = 50 * (1 + RETURNS).cumprod()
BEST = cv.optimize(RETURNS)

SPELLINGS = {
    "dates in a column": RETURNS.reset_index(),
    "dates as text": RETURNS.set_axis(DAYS.strftime("%Y-%m-%d")).reset_index(),
    "date objects": RETURNS.set_axis(DAYS.date),
    "periods": RETURNS.to_period("D"),
    "arrow": pa.Table.from_pandas(RETURNS.reset_index(), preserve_index=False),
    "objects": RETURNS.astype(object),
}


@pytest.mark.parametrize("table", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_of_a_table_is_the_same_table(table):
    best = cv.optimize(table)
    pd.testing.assert_series_equal(best.weights, BEST.weights)
    assert not best.warnings
    assert list(cv.Scenarios(table).labels) == list(DAYS)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (PRICES, "look like prices"),
        (RETURNS.assign(n=np.arange(80)), "n only counts the rows"),
        (pd.concat([RETURNS, RETURNS[:5]]), "dates are repeated"),
    ],
)
def test_a_doubtful_table_still_solves_and_says_so(table, words):
    with pytest.warns(cv.DataWarning, match=words):
        best = cv.optimize(table)
    assert words in best.warnings[0]
    assert best.warnings[0] in best.notes


def test_a_table_of_prices_goes_through_the_reader():
    np.testing.assert_allclose(cv.read_returns(PRICES).returns, RETURNS[1:])


@pytest.mark.parametrize(
    "turn",
    [
        lambda frame: frame,
        lambda frame: frame.T,
        lambda frame: pa.table(frame.reset_index()),
        lambda frame: pa.table(frame.T.reset_index(drop=True)),
    ],
)
def test_a_table_of_weights_is_matched_by_its_labels(turn):
    weights = pd.Series({"C": 0.7, "A": 0.2, "B": 0.1})
    found = cv.evaluate(RETURNS, turn(weights.to_frame("weights")))
    assert found.expected_return == pytest.approx((RETURNS @ weights).mean())


@pytest.mark.parametrize(
    "bounds",
    [
        pd.DataFrame({"low": [0.6, 0, 0], "high": [1, 0.1, 1]}, list("CAB")),
        (pd.Series({"C": 0.6, "A": 0, "B": 0}), pd.Series({"B": 1, "A": 0.1, "C": 1})),
        (np.array([0, 0, 0.6]), np.array([0.1, 1, 1])),
    ],
)
def test_bounds_by_label_or_by_side(bounds):
    usual = cv.Problem(bounds={"A": (0, 0.1), "C": (0.6, 1)})
    found = cv.optimize(RETURNS, cv.Problem(bounds=bounds))
    np.testing.assert_allclose(found.weights, cv.optimize(RETURNS, usual).weights, atol=1e-9)


def test_a_group_from_a_map_of_sectors():
    sectors = pd.Series({"A": "tech", "B": "food", "C": "tech"})
    assert tuple(cv.Group("tech", sectors, upper=0.3).assets) == ("A", "C")


def test_a_tail_share_given_for_beta_is_pointed_out():
    assert "give 0.95" in cv.optimize(RETURNS, cv.Problem(beta=0.05)).warnings[0]
