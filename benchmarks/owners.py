"""The least drawdown against the peers, and orders against PyPortfolioOpt's allocation."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import pypfopt
import riskfolio
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

import cvar_core as cv
from benchmarks.data import real_returns
from benchmarks.timing import Report, duration, timed


def _skfolio(returns: pd.DataFrame) -> Any:
    return MeanRisk(risk_measure=RiskMeasure.CDAR).fit(returns).weights_


def _pypfopt(returns: pd.DataFrame) -> Any:
    return list(pypfopt.EfficientCDaR(returns.mean(), returns).min_cdar().values())


def _riskfolio(returns: pd.DataFrame) -> Any:
    portfolio = riskfolio.Portfolio(returns)
    portfolio.assets_stats()
    return portfolio.optimization(rm="CDaR", obj="MinRisk").to_numpy()[:, 0]


def drawdown(report: Report) -> None:
    returns = real_returns()
    mine, times = timed(cv.optimize, returns, cv.Problem(objective=cv.MinCDaR())), {}
    peers = {"skfolio": _skfolio, "PyPortfolioOpt": _pypfopt, "Riskfolio-Lib": _riskfolio}
    for name, peer in peers.items():
        with warnings.catch_warnings(action="ignore"):
            peer(returns[:100])
            theirs = timed(peer, returns)
        cdar = cv.conditional_drawdown_at_risk(returns @ theirs.result, 0.95)
        report.same(f"the least CDaR by {name}", mine.result.cdar, cdar, 1e-3)
        times[name] = theirs.seconds
    fastest = min(times, key=times.__getitem__)
    detail = f"{duration(mine.seconds)} against {fastest}'s {duration(times[fastest])}"
    report.figure("least CDaR, 8,312 x 20", times[fastest] / mine.seconds, least=10, detail=detail)


def orders(report: Report) -> None:
    """The distance is the sum of each position's from its target, and the cash left over."""
    ratios, slowest = [], 0.0
    for seed, count in enumerate([5, 10, 20, 50] * 5 + [200, 500]):
        rng, names = np.random.default_rng(seed), [f"A{place}" for place in range(count)]
        weights = pd.Series(rng.dirichlet(np.ones(count)), names)
        prices = pd.Series(np.exp(rng.uniform(2, 6.5, count)).round(2), names)
        cash = count * float(rng.choice([500, 2000, 20_000]))
        mine = timed(cv.plan_orders, weights, prices, None, cash, budget=0.1)
        peer = pypfopt.DiscreteAllocation(weights.to_dict(), prices, cash)
        found = [mine.result.shares, peer.greedy_portfolio()[0]]
        # Its integer program can take minutes on more.
        found += [peer.lp_portfolio()[0]] if count <= 50 else []
        values = pd.DataFrame(list(map(dict, found)), columns=names).fillna(0) * prices
        distances = (values - weights * cash).abs().sum(axis=1) + cash - values.sum(axis=1)
        ratios.append(distances[0] / distances[1:].min())
        slowest = max(slowest, mine.seconds)
    detail = f"{len(ratios)} accounts; {np.mean(ratios):.3f} on average"
    name = "orders' distance from the target over DiscreteAllocation's better, at worst"
    report.figure(name, max(ratios), most=1 + 1e-9, detail=detail)
    report.figure("orders for up to 500 assets, s", slowest, most=1)
