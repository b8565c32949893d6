"""The backtest against skfolio's walk-forward, and resampling against the plain program."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from skfolio import RiskMeasure
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk

import cvar_core as cv
from benchmarks.data import factor_returns
from benchmarks.timing import Report, duration, timed

WINDOW = 1260


def _skfolio(returns: pd.DataFrame, starts: list[int]) -> Any:
    class SameWindows(WalkForward):  # type: ignore[misc]
        def split(self, *_: Any, **__: Any) -> Iterator[tuple[Any, Any]]:
            for start, stop in zip(starts, [*starts[1:], len(returns)], strict=True):
                yield np.arange(start - WINDOW, start), np.arange(start, stop)

    model = MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.95)
    return cross_val_predict(model, returns, cv=SameWindows(test_size=21, train_size=WINDOW))


def backtest(report: Report) -> None:
    returns = cv.load_sample("us_stocks").returns
    mine = timed(cv.backtest, returns, cv.Problem(), WINDOW, "monthly")
    starts = returns.index.get_indexer(mine.result.weights.index).tolist()
    theirs = timed(_skfolio, returns, starts)
    for start, portfolio, cvar in zip(
        starts, theirs.result, mine.result.rebalances["cvar"], strict=True
    ):
        report.same(
            "a window",
            cvar,
            cv.evaluate(returns[start - WINDOW : start], portfolio.weights).cvar,
            1e-5,
        )
    detail = f"{len(starts)} windows, {duration(mine.seconds)} against {duration(theirs.seconds)}"
    report.figure(
        "monthly backtest, against skfolio", theirs.seconds / mine.seconds, least=10, detail=detail
    )

    resamples, plain = (
        timed(cv.bootstrap, returns),
        timed(cv.optimize, returns, None, "lp", budget=4),
    )
    detail = f"{duration(resamples.seconds)}, one solve {duration(plain.seconds)}"
    report.figure(
        "200 resamples, in solves by lp", resamples.seconds / plain.seconds, most=15, detail=detail
    )


def student_backtest(report: Report) -> None:
    """Each window is fitted, drawn and solved. The draws alone are the least that it can cost."""
    returns = factor_returns(2500, 500).set_axis(pd.bdate_range("2012-01-02", periods=2500))
    model, rng = cv.ScenarioModel("student_t"), np.random.default_rng(0)
    model.build(returns.iloc[:100, :5])  # Loading is not to be timed.
    run = timed(lambda: cv.backtest(returns, window=2248, model=model))
    root = rng.standard_normal((500, 500))
    draws = timed(lambda: rng.standard_normal((10_000, 500)) @ root).seconds * len(
        run.result.weights
    )
    detail = f"{duration(run.seconds)} against {duration(draws)}"
    name = "a year's backtest on Student's t, over its bare draws"
    report.figure(name, run.seconds / draws, most=3, detail=detail)
