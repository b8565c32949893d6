import pandas as pd
import pytest
from playwright.sync_api import expect

import cvar_core as cv
from tests.browser.driver import go_to, metric, settle, type_in_cell, upload


def test_from_a_holdings_file_to_a_trade_list(page, server, stocks):
    page.goto(f"{server}/what-if")
    settle(page)
    upload(
        page,
        "positions.csv",
        'Symbol,Market Value\namd,"$60,000.00"\nJPM,"$40,000.00"\nTotal,"$100,000.00"\n',
    )
    mine = cv.evaluate(stocks, {"AMD": 0.6, "JPM": 0.4})
    expect(page.get_by_text(f"${mine.cvar * 1e5:,.0f} of $100,000")).to_be_visible()
    with page.expect_download() as download:
        page.locator(".st-key-download_trades-csv button").click()
    trades = pd.read_csv(download.value.path(), index_col=0)
    better = cv.optimize(stocks, cv.Problem(min_return=mine.expected_return))
    change = (better.weights - mine.weights) * 1e5
    signed = trades["Amount"].where(trades["Trade"] == "Buy", -trades["Amount"])
    assert signed.to_dict() == pytest.approx(change[change != 0].to_dict())

    type_in_cell(page, "held", 0, 0.7, "20")
    type_in_cell(page, "held", 1, 0.7, "80")
    edited = cv.evaluate(stocks, {"AMD": 0.2, "JPM": 0.8})
    expect(page.get_by_text(f"your portfolio loses {edited.cvar:.2%}")).to_be_visible()


def test_a_cap_typed_into_its_table_survives_a_page_change(page, server, stocks):
    page.goto(server)
    settle(page)
    page.get_by_text("Limits, objective and method").click()
    settle(page)
    type_in_cell(page, "caps", 0, 0.2, None)
    type_in_cell(page, "caps", 0, 0.5, "99")
    type_in_cell(page, "caps", 0, 0.2, "3.73")
    go_to(page, "Data")
    go_to(page, "Optimize")
    best = cv.optimize(stocks, cv.Problem(limits=[cv.MaxCVaR(0.0373, 0.99)]))
    expect(metric(page, "Expected return")).to_have_text(f"{best.expected_return * 252:.2%}")
    expect(page.get_by_text("Also in force: 99% CVaR cap")).to_be_visible()
