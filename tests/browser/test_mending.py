from playwright.sync_api import expect

import cvar_core as cv
from tests.browser.driver import go_to, metric, settle, upload
from tests.files.test_plans import POSITIONS, PRICES, RETURNS, market


def test_a_misread_file_is_mended_on_screen(page, server):
    """No number tells a level that cannot be bought, such as a price index, from an asset."""
    page.goto(f"{server}/data")
    settle(page)
    page.get_by_text("Upload", exact=True).first.click()
    settle(page)
    upload(page, "sheet.csv", PRICES.assign(**{"<b>Shop</b>": market(9)["Alder"]}).to_csv())
    expect(page.get_by_text("In use: 4 assets")).to_be_visible()
    page.get_by_text("How to read it").click()
    cells = page.locator(".st-key-plan_cells")
    expect(cells.get_by_text("<b>Shop</b>").first).to_have_css("opacity", "1")
    page.locator(".st-key-role_returns_E").get_by_role("combobox").click()
    page.get_by_role("option", name="leave out").click()
    settle(page)
    expect(page.get_by_text("In use: 3 assets")).to_be_visible()
    expect(cells.get_by_text("<b>Shop</b>").first).to_have_css("opacity", "0.5")
    go_to(page, "Optimize")
    expect(metric(page, "95% CVaR")).to_have_text(f"{cv.optimize(RETURNS).cvar:.2%}")

    go_to(page, "Data")
    upload(page, "positions.csv", POSITIONS)
    expect(page).to_have_url(f"{server}/what-if")
    expect(page.get_by_text("was taken for a list of holdings")).to_be_visible()
