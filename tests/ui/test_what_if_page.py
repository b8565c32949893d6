import pandas as pd
import pytest

import cvar_core as cv
from tests.fake_yahoo import wander

FILE = "Symbol,Value\naapl,300000\nJPM,100000\nVTI,50000\nCash,50000\n"
WEIGHTS = {"AAPL": 6 / 9, "JPM": 2 / 9, "Cash": 1 / 9}


@pytest.fixture
def owner(visitor):
    return visitor.open("what_if").set(
        "file_uploader", "holding_files", [("h.csv", FILE.encode(), "text/csv")]
    )


def test_holdings_without_data_are_named_and_cash_earns_its_rate(owner, stocks):
    assert "10% of your portfolio's value: VTI (10%)" in owner.text("warning")
    owner.set("number_input", "cash_rate", 2.52)
    mine = cv.evaluate(stocks.assign(Cash=1e-4), WEIGHTS)
    assert (
        f"loses {mine.cvar:.2%} on average, or ${mine.cvar * 450_000:,.0f} of $450,000"
        in owner.lead
    )


def test_both_one_click_answers(owner):
    figures = owner.table("Portfolio")
    assert figures.iloc[1, 0] == pytest.approx(figures.iloc[0, 0])
    assert figures["CVaR in money"].iloc[1] < figures["CVaR in money"].iloc[0]
    figures = owner.set("button_group", "target", "same_cvar").table("Portfolio")
    assert list(figures.index) == ["Current", "Same CVaR"]
    assert figures.iloc[1, 0] > figures.iloc[0, 0]
    assert figures["CVaR in money"].iloc[1] == pytest.approx(figures["CVaR in money"].iloc[0])
    sums = owner.table("Asset").groupby("Trade")["Amount"].sum()
    assert sums["Buy"] == pytest.approx(sums["Sell"])


def test_a_missing_holding_is_fetched_in_one_click(owner, yahoo, stocks):
    yahoo.list("VTI", wander(stocks.index, 0))
    owner.click("Fetch VTI")
    assert owner.study.problem.current == pytest.approx(
        {"AAPL": 0.6, "JPM": 0.2, "VTI": 0.1, "Cash": 0.1}
    )
    assert "of $500,000" in owner.lead


def test_starting_from_a_holdings_file_alone(visitor, yahoo):
    for seed, name in enumerate(["VTI", "BND"]):
        yahoo.list(
            name, wander(pd.bdate_range(end=pd.Timestamp.today().normalize(), periods=300), seed)
        )
    visitor.open("what_if").set(
        "file_uploader", "holding_files", [("h.csv", b"VTI,60%\nBND,40%", "text/csv")]
    )
    visitor.click("Fetch all my holdings")
    assert visitor.study.problem.current == pytest.approx({"VTI": 0.6, "BND": 0.4})
    assert "your portfolio loses" in visitor.lead


def test_every_tab_and_the_limit_of_five_pins(owner):
    assert "Moving AAPL from 66.7%" in owner.tab("what_if_tab", "One position").text("caption")
    assert "at least half" in owner.tab("what_if_tab", "The first few trades").text("caption")
    assert not owner.tab("what_if_tab", "On the frontier").app.error
    for _ in range(6):
        owner.tab("what_if_tab", "Pinned").click("Pin what I hold")
    assert "At most 5" in owner.text("error")
    assert len(owner.study.analysis.pins) == 5


def test_limits_from_the_folded_section_and_a_clash_mended_by_its_button(visitor, stocks):
    visitor.tab("limits", True).set("number_input", "MaxAssets", 3.0)
    visitor.set("number_input", "bound_1", 25.0)
    assert "the number of assets at 3, the largest weight at 25%" in visitor.text("error")
    visitor.click("Raise the number of assets to 4")
    best = cv.optimize(stocks, cv.Problem(bounds=(0, 0.25), limits=[cv.MaxAssets(4)]))
    assert visitor.metrics()["1-day 95% CVaR"] == f"{best.cvar:.2%}"
    assert "limit of 4 assets binds" in visitor.tab("optimize_tab", "Why this portfolio").text(
        "markdown"
    )


@pytest.mark.parametrize("place", range(1, 7))
def test_every_objective(visitor, place):
    visitor.open("data").set("selectbox", "sample", "us_industries").open("optimize")
    menu = visitor.tab("limits", True).app.selectbox(key="objective")
    visitor.set("selectbox", "objective", menu.options[place])
    assert f"the portfolio of {visitor.study.problem.objective.name}" in visitor.lead
    assert not visitor.tab("optimize_tab", "Why this portfolio").app.error
