"""Timing, and the lines of the report."""

import multiprocessing
import statistics
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any


@dataclass(frozen=True)
class Timing:
    seconds: float
    result: Any


def timed(work: Callable[..., Any], *arguments: Any, budget: float = 2.0) -> Timing:
    """The median of as many runs as fit in `budget` seconds: at least one, at most 25."""
    runs: list[float] = []
    while not runs or (sum(runs) < budget and len(runs) < 25):
        start = time.perf_counter()
        result = work(*arguments)
        runs.append(time.perf_counter() - start)
    return Timing(statistics.median(runs), result)


def _child(pipe: Connection, work: Callable[[Any], Any], warm_up: Any, task: Any) -> None:
    warnings.simplefilter("ignore")
    try:
        work(warm_up)
        pipe.send(None)
        pipe.send(timed(work, task))
    except NotImplementedError:
        pipe.send("cannot do this")
    except Exception as error:
        pipe.send(f"failed: {type(error).__name__}")


def timed_apart(work: Callable[[Any], Any], warm_up: Any, task: Any, limit: float) -> Timing | str:
    """Time `work` in a process that is stopped after `limit` seconds. Text says what went wrong."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([work.__module__])
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(sender, work, warm_up, task))
    process.start()
    sender.close()
    try:
        outcome: Timing | str | None = receiver.recv()
        if outcome is None:
            outcome = receiver.recv() if receiver.poll(limit) else f"stopped after {limit:.0f} s"
        return outcome
    finally:
        process.kill()
        process.join()


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


class Report:
    """Prints each figure against its target, and remembers those that miss."""

    def __init__(self) -> None:
        self.misses: list[str] = []

    def same(self, name: str, ours: float, theirs: float, within: float = 1e-6) -> None:
        if not abs(ours - theirs) <= within * abs(theirs):
            print(f"MISS {name}: the answers differ, {ours} against {theirs}")
            self.misses.append(f"{name}: answers")

    def figure(
        self, name: str, value: float, least: float = -1e300, most: float = 1e300, detail: str = ""
    ) -> None:
        met = least <= value <= most
        target = f"at least {least:g}" if most == 1e300 else f"at most {most:g}"
        print(f"{'ok  ' if met else 'MISS'} {name}: {value:.3g} ({target})  {detail}", flush=True)
        if not met:
            self.misses.append(name)
