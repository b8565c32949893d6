"""In Chromium: from a slider's release to the redrawn chart, and a cold start."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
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
_BARE_SLIDER = """
import numpy as np
import plotly.graph_objects as go
import streamlit as st

level = st.slider("Confidence level", 50.0, 99.5, 95.0, 0.5)
rng = np.random.default_rng(int(2 * level))
left, right = st.columns(2)
left.plotly_chart(go.Figure(go.Bar(x=rng.random(8), orientation="h")), key="weights")
losses = go.Figure(go.Bar(y=rng.random(60))).add_annotation(text=f"CVaR {level}")
right.plotly_chart(losses, key="histogram")
st.subheader("A bare page")
"""
# The timer ends when the frame that shows the new CVaR in the histogram has been painted.
_WATCH = """([event, labels]) => {
  const label = () => [...document.querySelectorAll(labels)].map(e => e.textContent).filter(t => /^CVaR/.test(t)).pop();
  const before = label();
  window.redrawn = new Promise(done => addEventListener(event, () => {
    const began = performance.now();
    const look = () => label() && label() !== before ? setTimeout(() => done(performance.now() - began)) : requestAnimationFrame(look);
    look();
  }, {once: true, capture: true}));
}"""  # noqa: E501
_PLOTLY, _EITHER = ".annotation-text", ".annotation-text, svg.preview text"
_WATCH_PREVIEW = """() => {
  window.redrawn = new Promise(done => addEventListener('pointermove', () => {
    const began = performance.now();
    requestAnimationFrame(() => setTimeout(() => done(document.querySelector('svg.preview') ? performance.now() - began : 9000)));
  }, {once: true, capture: true}));
}"""  # noqa: E501
_WAIT = "Promise.race([window.redrawn, new Promise(r => setTimeout(r, 9000, 9000))])"


def _redraw_milliseconds(page: Any, by_mouse: bool = True, labels: str = _EITHER) -> float:
    """Each move is to a level not asked for before, so nothing comes from a cache."""
    handle = (
        page.get_by_test_id("stSlider").filter(has_text="Confidence level").get_by_role("slider")
    )
    page.evaluate(_WATCH, ["pointerup" if by_mouse else "keydown", labels])
    if by_mouse:
        thumb = handle.locator("..").bounding_box()
        x, y = thumb["x"] + thumb["width"] / 2, thumb["y"] + thumb["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x - 7, y)
        page.mouse.up()
    else:
        handle.press("ArrowLeft")
    taken = float(page.evaluate(_WAIT))
    driver.settle(page)
    return taken


def _preview_milliseconds(page: Any) -> list[float]:
    times = []
    for point in page.locator(".st-key-place .scatterlayer .trace").nth(1).locator(".point").all():
        box = point.bounding_box()
        page.evaluate(_WATCH_PREVIEW)
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        times.append(page.evaluate(_WAIT))
    return times


def _command(script: Path) -> list[Any]:
    flags = ["--server.address", "127.0.0.1", "--browser.gatherUsageStats", "false"]
    return [sys.executable, "-m", "streamlit", "run", script, *flags]


def _cold_start(chromium: Any, script: Path) -> float:
    """From starting the server to the first chart on screen."""
    page, began = chromium.new_page(), time.perf_counter()
    # Both keep their compiled bytecode, as any installed program does.
    environment = {
        name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"
    }
    with driver.running_server(_command(script), env=environment, stderr=subprocess.DEVNULL) as url:
        page.goto(url)
        page.wait_for_selector(".js-plotly-plot .bars .point")
        seconds = time.perf_counter() - began
    page.close()
    return seconds


@contextmanager
def _chromium_and_script(text: str) -> Iterator[tuple[Any, Path]]:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        (script := Path(folder) / "bare.py").write_text(text)
        path = driver.find_chromium()
        yield playwright.chromium.launch(executable_path=path, args=driver.CHROMIUM_FLAGS), script


def _opened(chromium: Any, url: str) -> Any:
    page = chromium.new_page(viewport={"width": 1280, "height": 720})
    page.goto(url)
    driver.settle(page)
    return page


def cold_start(report: Report) -> None:
    with _chromium_and_script(_BARE) as (chromium, bare):
        scripts = driver.ROOT / "app.py", bare
        starts = [[_cold_start(chromium, each) for each in scripts] for _ in range(5)]
    ours, theirs = map(statistics.median, zip(*starts, strict=True))
    detail = f"{duration(ours)} against {duration(theirs)}"
    report.figure("cold start, over a bare page's", ours / theirs, most=1.5, detail=detail)


def browser(report: Report) -> None:
    with (
        _chromium_and_script(_BARE_SLIDER) as (chromium, script),
        driver.running_server() as url,
        driver.running_server(_command(script)) as bare_url,
    ):
        pages = _opened(chromium, url), _opened(chromium, bare_url)
        for name in ("mouse", "keyboard"):
            times = [[_redraw_milliseconds(p, name == "mouse") for p in pages] for _ in range(9)]
            ours, theirs = map(statistics.median, zip(*times, strict=True))
            detail = f"{ours:.0f} ms against {theirs:.0f} ms"
            report.figure(
                f"β by {name}, over a bare page's", ours / theirs, most=1.5, detail=detail
            )
        late = statistics.median(_redraw_milliseconds(pages[0], False, _PLOTLY) for _ in range(5))
        print(
            f"     plotly replaces the sketch after {late:.0f} ms, {late / theirs:.2f} times that"
        )
        previews = _preview_milliseconds(pages[0])
        detail = f"at worst {max(previews):.0f} ms"
        report.figure("frontier preview, ms", statistics.median(previews), most=50, detail=detail)


def wide_browser(report: Report) -> None:
    with _chromium_and_script("") as (chromium, _), driver.running_server() as url:
        page = _opened(chromium, url)
        wide = factor_returns(2500, 500).set_axis(pd.bdate_range("2010-01-01", periods=2500))
        driver.upload(page, "wide.csv", wide.round(6).to_csv())
        page.get_by_text("500 assets").wait_for()
        driver.settle(page)
        taken = statistics.median(_redraw_milliseconds(page) for _ in range(5))
        report.figure("slider to chart on 2,500 x 500, ms", taken, most=1000)
