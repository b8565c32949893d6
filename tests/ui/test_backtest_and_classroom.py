import pytest

import cvar_core as cv


@pytest.fixture
def monthly(visitor):
    return visitor.open("data").set("selectbox", "sample", "us_industries").open("backtest")


def test_the_backtest_is_the_librarys(monthly, industries):
    monthly.set("selectbox", "rebalance", "yearly").set("number_input", "backtest_cost", 0.5)
    figures = cv.backtest(industries, window=60, rebalance="yearly", cost=0.005).figures
    assert f"of {figures['promised_cvar']:.2%} and delivered {figures['cvar']:.2%}" in monthly.lead
    table, verdict = monthly.table("Strategy"), monthly.lead
    assert set(table.index) == {"Optimal", "Smoothed", "Mean-variance", "Equal weights"}
    assert table["Realised CVaR"].is_monotonic_increasing
    tests = monthly.tab("backtest_tab", "Were the forecasts right?").text("markdown")
    assert (tests.count("Kupiec"), monthly.lead) == (2, verdict)


def test_honest_figures_and_steadier_weights_on_the_first_page(visitor, stocks):
    found, figures = cv.bootstrap(stocks, resamples=2), visitor.metrics()
    assert figures["CVaR on new data"] == f"{found.best.cvar + found.optimism:.2%}"
    assert figures["CVaR now"] == f"{cv.forecast_risk(stocks, found.best.weights).cvar:.2%}"
    assert "Walked forward on these data" in visitor.text("caption")
    steadier = cv.optimize(cv.simulate(stocks, "smoothed"))
    assert visitor.click("Use steadier").metrics()["1-day 95% CVaR"] == f"{steadier.cvar:.2%}"
    visitor.set("selectbox", "means", "shrunk")
    expected = cv.estimate_returns(stocks) @ steadier.weights * 252
    assert visitor.metrics()["Expected return a year"] == f"{expected:.2%}"
    visitor.set("selectbox", "means", "own")
    assert visitor.metrics()["Expected return a year"] == f"{expected:.2%}"
    assert len(visitor.study.analysis.expected_returns) == 20


def test_the_average_is_adopted_until_a_setting_changes(monthly, industries):
    monthly.tab("backtest_tab", "How sure are the weights?").click("Pin the average").click(
        "Adopt the average"
    )
    found = cv.bootstrap(industries)
    assert monthly.open("optimize").metrics()["1-month 95% CVaR"] == f"{found.average.cvar:.2%}"
    assert "adopted" not in monthly.set("slider", "beta", 90.0).text("info")
    assert len(monthly.study.analysis.pins) == 1


def test_the_reinsurance_book_on_the_ordinary_pages(visitor):
    visitor.open("data").set("selectbox", "sample", "reinsurance").open("optimize")
    assert "method 'cutting_plane'" in visitor.text("caption")
    weights = visitor.study.optimal().weights
    assert (weights.min(), weights.max()) == (0.5, 1.5)
    visitor.set("number_input", "return_period_0.99", 250.0)
    assert visitor.metrics()["1-year 99.6% CVaR"].lstrip("-").startswith("$")


@pytest.mark.parametrize("method", ["lp", "cutting_plane", "variable_metric", "bfgs"])
def test_every_method_can_be_chosen(visitor, industries, method):
    visitor.open("data").set("selectbox", "sample", "us_industries").open("optimize")
    visitor.tab("limits", True).set("selectbox", "method", method)
    assert f"method '{method}'" in visitor.text("caption")
    assert visitor.metrics()["1-month 95% CVaR"] == f"{cv.optimize(industries).cvar:.2%}"


@pytest.mark.parametrize(
    ("lesson", "words"),
    [
        (1, "VaR is **1,890** and CVaR is **2,567**"),
        (2, "103.2 against 80 + 80"),
        (3, "local minima"),
        (4, "Its answer is"),
        (5, "Published rows"),
        (6, "least 99% CVaR is"),
        (7, "So cut again"),
        (8, "bfgs"),
    ],
)
def test_each_lesson_opens_from_its_link(visitor, lesson, words):
    visitor.open("classroom").app.query_params["lesson"] = str(lesson)
    assert words in visitor.run().text("markdown", "caption")
    assert not visitor.app.error


def test_a_long_run_waits_for_its_button(visitor):
    visitor.open("classroom").set("button_group", "lesson_choice", "7").set(
        "multiselect", "lesson_Scenarios", [1000]
    )
    assert not visitor.app.dataframe
    assert visitor.click("Run it").app.dataframe[0].value["Published speed-up"].tolist() == [13, 13]


def test_a_link_to_no_lesson_says_so(visitor):
    visitor.open("classroom").app.query_params["lesson"] = "9"
    assert "no lesson “9”" in visitor.run().text("error")


def test_a_backtest_of_an_impossible_problem_shows_the_clash(monthly):
    monthly.set("selectbox", "rebalance", "yearly").set("number_input", "bound_1", 3.0)
    assert "largest weight" in monthly.text("error")
    assert "promised" not in monthly.lead
