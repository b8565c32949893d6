"""A class of thirty on one real server on loopback, for three minutes or for twelve. Linux only.

Each user speaks Streamlit's own protocol, since thirty browsers would not fit beside the server.
A redraw is timed from sending a setting to the end of the page's script.
"""

import asyncio
import http.cookiejar
import random
import re
import sys
import tempfile
import time
import urllib.request
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.proto.WidgetStates_pb2 import WidgetState
from websockets.asyncio.client import connect

import cvar_core as cv
from benchmarks.data import factor_matrix
from benchmarks.timing import Report

driver: Any = import_module("tests.browser.driver")
USERS, PAUSE = 30, 5
_PATIENCE = 130


@dataclass
class _Tally:
    seconds: int
    redraws: list[float] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    answers: list[tuple[pd.DataFrame, float, str]] = field(default_factory=list)
    long_jobs: int = 0


class _User:
    def __init__(self, socket: Any, name: str, tally: _Tally) -> None:
        self._socket, self._name, self._tally = socket, name, tally
        self.ids: dict[str, str] = {}
        self.session = self.shown_cvar = ""

    def widget(self, key: str) -> WidgetState:
        return WidgetState(id=self.ids[key])

    async def redraw(self, page: str, *states: WidgetState) -> float:
        message, began = BackMsg(), time.perf_counter()
        message.rerun_script.page_name = page
        message.rerun_script.widget_states.widgets.extend(states)
        await self._socket.send(message.SerializeToString())
        while True:
            reply = await self._receive()
            if (
                reply.HasField("script_finished")
                and reply.script_finished != ForwardMsg.FINISHED_EARLY_FOR_RERUN
            ):
                return time.perf_counter() - began

    async def _receive(self) -> Any:
        raw = await asyncio.wait_for(self._socket.recv(), _PATIENCE)
        if set(re.findall(rb"OWNER\d\d", raw)) - {self._name.encode()}:
            self._tally.faults.append(f"{self._name} saw another's data")
        reply = ForwardMsg.FromString(raw)
        self.session = reply.new_session.initialize.session_id or self.session
        element = reply.delta.new_element
        if kind := element.WhichOneof("type"):
            body = getattr(element, kind)
            self.ids[getattr(body, "id", "").split("-", 2)[-1]] = getattr(body, "id", "")
            if kind == "exception" or (kind == "alert" and body.format == body.ERROR):
                self._tally.faults.append(f"{self._name}: {body}")
            if kind == "metric" and body.label.endswith("CVaR"):
                self.shown_cvar = body.body.replace("\\", "")
        return reply

    async def upload(self, url: str, content: bytes) -> None:
        await self.redraw("data")
        source = self.widget("source")
        source.string_array_value.data.append("Upload")
        await self.redraw("data", source)
        request = BackMsg()
        request.file_urls_request.session_id, request.file_urls_request.request_id = (
            self.session,
            "1",
        )
        request.file_urls_request.file_names.append("own.csv")
        await self._socket.send(request.SerializeToString())
        while not (reply := await self._receive()).HasField("file_urls_response"):
            pass
        place = reply.file_urls_response.file_urls[0]
        await asyncio.to_thread(_put, url, place.upload_url, content)
        files = self.widget("files")
        files.file_uploader_state_value.uploaded_file_info.add(
            name="own.csv", size=len(content), file_id=place.file_id, file_urls=place
        )
        await self.redraw("data", source, files)


def _put(url: str, path: str, content: bytes) -> None:
    jar = http.cookiejar.CookieJar()
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor(jar)
    )
    opener.open(f"{url}/_stcore/health", timeout=30).close()
    head = b'--edge\r\nContent-Disposition: form-data; name="file"; filename="own.csv"\r\n\r\n'
    headers = {
        "Content-Type": "multipart/form-data; boundary=edge",
        "X-Xsrftoken": next(iter(jar)).value or "",
    }
    opener.open(
        urllib.request.Request(
            url + path, head + content + b"\r\n--edge--\r\n", headers, method="PUT"
        ),
        timeout=30,
    ).close()


async def _attend(url: str, number: int, start: asyncio.Barrier, tally: _Tally) -> None:
    """A third upload data, a tenth stay on the frontier, and one more user runs backtests."""
    rng, name = random.Random(number), f"OWNER{number:02}"
    page = "backtest" if number == USERS else "frontier" if number % 10 == 5 else ""
    returns = cv.load_sample("us_stocks").returns
    await asyncio.sleep(number * 0.3)
    async with connect(
        f"ws{url[4:]}/_stcore/stream", max_size=None, proxy=None, ping_interval=None
    ) as socket:
        user = _User(socket, name, tally)
        if number % 3 == 1:
            dates = pd.bdate_range("2015-01-01", periods=2000)
            returns = pd.DataFrame(factor_matrix(2000, 30, number).round(6), dates).add_prefix(
                f"{name}_"
            )
            await user.upload(url, returns.to_csv().encode())
        await user.redraw(page)
        await start.wait()
        began = time.perf_counter() + rng.uniform(0, PAUSE)
        for step in range(tally.seconds // PAUSE):
            await asyncio.sleep(began + step * PAUSE - time.perf_counter())
            if time.perf_counter() > began + tally.seconds:
                break
            # Off the slider's steps, so that no two users share an answer from the cache.
            level, slider = round(rng.uniform(85, 99), 4), user.widget("beta")
            slider.double_array_value.data.append(level)
            seconds = await user.redraw(page, slider)
            if page == "backtest":
                tally.long_jobs += 1
                continue
            tally.redraws.append(seconds)
            if not page and step % 6 == 0:
                tally.answers.append((returns, level / 100, user.shown_cvar))


async def _lesson(url: str, pid_file: Path, tally: _Tally) -> list[float]:
    """The server's memory in MB, once a second."""
    start, memory = asyncio.Barrier(USERS + 2), []
    async with asyncio.timeout(tally.seconds + 2 * _PATIENCE), asyncio.TaskGroup() as group:
        for number in range(USERS + 1):
            group.create_task(_attend(url, number, start, tally))
        await start.wait()
        status = Path(f"/proc/{pid_file.read_text().strip()}/status")
        for _ in range(tally.seconds):
            memory.append(int(re.findall(r"VmRSS:\s+(\d+)", status.read_text())[0]) / 1024)
            await asyncio.sleep(1)
    return memory


def load(report: Report) -> None:
    _run_class(report, "class", minutes=3)


def long_load(report: Report) -> None:
    _run_class(report, "long class", minutes=12)


def _run_class(report: Report, name: str, minutes: int) -> None:
    tally = _Tally(60 * minutes)
    with tempfile.TemporaryDirectory() as folder:
        pid_file = Path(folder) / "pid"
        command = [
            "sh",
            "-c",
            'echo $$ > "$0"; exec "$@"',
            pid_file,
            sys.executable,
            "-m",
            "streamlit",
            "run",
            driver.ROOT / "app.py",
        ]
        with driver.running_server(command) as url:
            memory = asyncio.run(_lesson(url, pid_file, tally))
    for returns, beta, shown in tally.answers:
        if shown != f"{cv.optimize(returns, cv.Problem(beta=beta)).cvar:.2%}":
            tally.faults.append(f"a wrong CVaR, {shown}")
    detail = f"{len(tally.answers)} answers checked {tally.faults[:3] or ''}"
    report.figure(
        f"{name}: errors, and others' data seen", len(tally.faults), most=0, detail=detail
    )
    median, slow = np.quantile(tally.redraws, [0.5, 0.95])
    detail = f"median {median:.2f} s of {len(tally.redraws)}, beside {tally.long_jobs} backtests"
    report.figure(f"{name}: 95% of redraws within, s", slow, most=2, detail=detail)
    peaks = [max(part) for part in np.array_split(memory, minutes)]
    thirds = [max(part) for part in np.array_split(memory, 3)]
    detail = f"peaks by minute: {', '.join(f'{each:.0f}' for each in peaks)} MB"
    report.figure(
        f"{name}: memory, last third over the one before",
        thirds[2] / thirds[1],
        most=1.05,
        detail=detail,
    )
