"""The same task put to each library through its own public interface, at its own defaults."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cvqp
import cvxpy as cp
import numpy as np
import pandas as pd
import riskfolio
from fortitudo.tech import MeanCVaR
from pypfopt import EfficientCVaR
from scipy import sparse
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk, ObjectiveFunction

import cvar_core as cv

BETA = 0.95


@dataclass(frozen=True)
class Task:
    """Least CVaR; or with a `cap`, most return; or with `points`, a frontier."""

    returns: pd.DataFrame
    bounds: tuple[float, float] = (0.0, 1.0)
    cap: float | None = None
    points: int = 0


def ours(task: Task) -> Any:
    problem = cv.Problem(beta=BETA, bounds=task.bounds)
    if task.cap:
        problem = replace(problem, objective=cv.MaxReturn(), limits=[cv.MaxCVaR(task.cap)])
    if task.points:
        return cv.efficient_frontier(task.returns, problem, task.points).weights
    return cv.optimize(task.returns, problem).weights


def skfolio(task: Task) -> Any:
    model = MeanRisk(
        ObjectiveFunction.MAXIMIZE_RETURN if task.cap else ObjectiveFunction.MINIMIZE_RISK,
        RiskMeasure.CVAR,
        cvar_beta=BETA,
        min_weights=task.bounds[0],
        max_weights=task.bounds[1],
        max_cvar=task.cap,
        efficient_frontier_size=task.points or None,
    )
    return model.fit(task.returns).weights_


def riskfolio_lib(task: Task) -> Any:
    lower, upper = task.bounds
    portfolio = riskfolio.Portfolio(task.returns, alpha=1 - BETA, upperCVaR=task.cap)
    if lower < 0:
        count = task.returns.shape[1]
        portfolio.sht, portfolio.uppersht, portfolio.upperlng = True, -lower, upper
        portfolio.budgetsht = -lower * count
    portfolio.assets_stats(method_mu="hist", method_cov="hist")
    if task.points:
        return portfolio.efficient_frontier(rm="CVaR", points=task.points).T
    return portfolio.optimization(rm="CVaR", obj="MaxRet" if task.cap else "MinRisk").T


def pyportfolioopt(task: Task) -> Any:
    means = task.returns.mean()

    def model() -> Any:
        return EfficientCVaR(means, task.returns, BETA, task.bounds)

    safest = model()
    safest.efficient_risk(task.cap) if task.cap else safest.min_cvar()
    found, along = [safest.weights], model()
    for target in np.linspace(means @ safest.weights, means.max(), task.points)[1:]:
        along.efficient_return(float(target))
        found.append(along.weights)
    return found


def fortitudo(task: Task) -> Any:
    if task.cap:
        raise NotImplementedError
    count = task.returns.shape[1]
    rows = np.vstack([np.eye(count), -np.eye(count)])
    limits = np.repeat([task.bounds[1], -task.bounds[0]], count)
    model = MeanCVaR(task.returns.to_numpy(), rows, limits, alpha=BETA, options={"demean": False})
    return (model.efficient_frontier(task.points) if task.points else model.efficient_portfolio()).T


def cvxpy_highs(task: Task) -> Any:
    returns = task.returns.to_numpy()
    means, count = returns.mean(axis=0), len(returns)
    weights = cp.Variable(means.size, bounds=list(task.bounds))
    threshold, excess = cp.Variable(), cp.Variable(count, nonneg=True)
    cvar = threshold + cp.sum(excess) / ((1 - BETA) * count)
    limits = [cp.sum(weights) == 1, excess >= -returns @ weights - threshold]
    if task.cap:
        cp.Problem(cp.Maximize(means @ weights), [*limits, cvar <= task.cap]).solve("HIGHS")
    else:
        cp.Problem(cp.Minimize(cvar), limits).solve("HIGHS")
    found, target = [weights.value], cp.Parameter()
    along = cp.Problem(cp.Minimize(cvar), [*limits, means @ weights >= target])
    for target.value in np.linspace(means @ weights.value, means.max(), task.points)[1:]:
        along.solve("HIGHS")
        found.append(weights.value)
    return found


def cvqp_admm(task: Task) -> Any:
    if not task.cap:
        raise NotImplementedError
    returns = task.returns.to_numpy()
    count = returns.shape[1]
    rows = sparse.csc_matrix(np.vstack([np.ones(count), np.eye(count)]))
    lower, upper = (np.append(1.0, np.full(count, end)) for end in task.bounds)
    return cvqp.solve(None, -returns.mean(axis=0), -returns, rows, lower, upper, BETA, task.cap).x


PEERS: dict[str, Callable[[Task], Any]] = {
    "skfolio": skfolio,
    "Riskfolio-Lib": riskfolio_lib,
    "PyPortfolioOpt": pyportfolioopt,
    "fortitudo.tech": fortitudo,
    "cvxpy with HiGHS": cvxpy_highs,
    "CVQP": cvqp_admm,
}
