"""In Chromium: from a slider's release to the redrawn chart, and a cold start."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
from playwright.sync_api import sync_playwright

from benchmarks.data import factor_returns
from benchmarks.timing import Report, duration

driver: Any = import_module("tests.browser.driver")
_BARE = (
    "import plotly.graph_objects as go\nimport streamlit as "
    "st\nst.plotly_chart(go.Figure(go.Bar(y=[1, 2])))\n"
)
_WATCH = """() => {
  const label = () => [...document.querySelectorAll('.annotation-text')].map(e => e.textContent).join();
  const before = label();
  window.redrawn = new Promise(done => addEventListener('pointerup', () => {
    const released = performance.now();
    const look = () => label() && label() !== before ? done(performance.now() - released) : requestAnimationFrame(look);
    look();
  }, {once: true, capture: true}));
}"""  # noqa: E501


def _redraw_milliseconds(page: Any) -> float:
    """Each move is to a level not asked for before, so nothing comes from a cache."""
    slider = page.get_by_test_id("stSlider").filter(has_text="Confidence level")
    times = []
    for _ in range(15):
        thumb = slider.get_by_role("slider").locator("..").bounding_box()
        x, y = thumb["x"] + thumb["width"] / 2, thumb["y"] + thumb["height"] / 2
        page.evaluate(_WATCH)
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x - 8, y)
        page.mouse.up()
        times.append(
            page.evaluate(
                "Promise.race([window.redrawn, new Promise(r => setTimeout(r, 9000, 9000))])"
            )
        )
        driver.settle(page)
    return float(statistics.median(times))


def _cold_start(chromium: Any, script: Path) -> float:
    """From starting the server to the first chart on screen."""
    page, began = chromium.new_page(), time.perf_counter()
    flags = ["--server.address", "127.0.0.1", "--browser.gatherUsageStats", "false"]
    # Both keep their compiled bytecode, as any installed program does.
    environment = {
        name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"
    }
    command = [sys.executable, "-m", "streamlit", "run", script, *flags]
    with driver.running_server(command, env=environment, stderr=subprocess.DEVNULL) as url:
        page.goto(url)
        page.wait_for_selector(".js-plotly-plot .bars .point")
        seconds = time.perf_counter() - began
    page.close()
    return seconds


def browser(report: Report) -> None:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        chromium = playwright.chromium.launch(
            executable_path=driver.find_chromium(), args=driver.CHROMIUM_FLAGS
        )
        (bare := Path(folder) / "bare.py").write_text(_BARE)
        starts = [
            [_cold_start(chromium, each) for each in (driver.ROOT / "app.py", bare)]
            for _ in range(5)
        ]
        ours, theirs = map(statistics.median, zip(*starts, strict=True))
        detail = f"{duration(ours)} against {duration(theirs)}"
        report.figure("cold start, over a bare page's", ours / theirs, most=1.5, detail=detail)
        with driver.running_server() as url:
            page = chromium.new_page(viewport={"width": 1280, "height": 720})
            page.goto(url)
            driver.settle(page)
            report.figure("slider to chart on us_stocks, ms", _redraw_milliseconds(page), most=300)
            driver.go_to(page, "Data")
            page.get_by_text("Upload", exact=True).click()
            driver.settle(page)
            wide = factor_returns(2500, 500).set_axis(pd.bdate_range("2010-01-01", periods=2500))
            driver.upload(page, "wide.csv", wide.round(6).to_csv())
            page.get_by_text("In use: 500 assets").wait_for()
            driver.go_to(page, "Optimize")
            report.figure(
                "slider to chart on 2,500 x 500, ms", _redraw_milliseconds(page), most=1000
            )
