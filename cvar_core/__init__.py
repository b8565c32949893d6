"""Exact CVaR portfolio optimisation. These names are the public API."""

from cvar_core.analysis.backtest import Backtest, backtest
from cvar_core.analysis.bootstrap import Bootstrap, bootstrap
from cvar_core.analysis.fit import check_fit
from cvar_core.analysis.forecasts import check_forecasts
from cvar_core.analysis.frontier import Frontier, efficient_frontier
from cvar_core.analysis.optimize import optimize
from cvar_core.analysis.portfolio import Portfolio, evaluate
from cvar_core.analysis.replay import replay
from cvar_core.analysis.stability import cross_validate
from cvar_core.data.files.holdings import Holdings, read_holdings
from cvar_core.data.files.reader import read_returns
from cvar_core.data.reading import Reading
from cvar_core.data.samples import load_sample
from cvar_core.data.tickers import fetch_returns
from cvar_core.errors import (
    CVaRError,
    DataError,
    InfeasibleError,
    ProblemError,
    SolverError,
    UnboundedError,
)
from cvar_core.export.saved import open_analysis
from cvar_core.model.costs import Costs
from cvar_core.model.limits import (
    Group,
    Linear,
    MaxAssets,
    MaxCVaR,
    MaxLeverage,
    MaxTrackingCVaR,
    MaxTrade,
    MaxTurnover,
)
from cvar_core.model.objectives import (
    MaxRatio,
    MaxReturn,
    MinCVaR,
    MinVaR,
    MinVariance,
    RiskParity,
    Utility,
)
from cvar_core.model.problem import Problem
from cvar_core.risk.tail import conditional_value_at_risk, value_at_risk
from cvar_core.scenarios.large import factor_scenarios, open_scenarios
from cvar_core.scenarios.moments import Moments
from cvar_core.scenarios.scenario_model import ScenarioModel
from cvar_core.scenarios.scenario_set import Scenarios
from cvar_core.scenarios.shocks import Shock, add_shocks, conditional_returns
from cvar_core.scenarios.simulation import simulate
from cvar_core.scenarios.views import MeanView, Outperforms, VolatilityView, apply_views

__version__ = "0.1.0"

__all__ = [
    "Backtest",
    "Bootstrap",
    "CVaRError",
    "Costs",
    "DataError",
    "Frontier",
    "Group",
    "Holdings",
    "InfeasibleError",
    "Linear",
    "MaxAssets",
    "MaxCVaR",
    "MaxLeverage",
    "MaxRatio",
    "MaxReturn",
    "MaxTrackingCVaR",
    "MaxTrade",
    "MaxTurnover",
    "MeanView",
    "MinCVaR",
    "MinVaR",
    "MinVariance",
    "Moments",
    "Outperforms",
    "Portfolio",
    "Problem",
    "ProblemError",
    "Reading",
    "RiskParity",
    "ScenarioModel",
    "Scenarios",
    "Shock",
    "SolverError",
    "UnboundedError",
    "Utility",
    "VolatilityView",
    "add_shocks",
    "apply_views",
    "backtest",
    "bootstrap",
    "check_fit",
    "check_forecasts",
    "conditional_returns",
    "conditional_value_at_risk",
    "cross_validate",
    "efficient_frontier",
    "evaluate",
    "factor_scenarios",
    "fetch_returns",
    "load_sample",
    "open_analysis",
    "open_scenarios",
    "optimize",
    "read_holdings",
    "read_returns",
    "replay",
    "simulate",
    "value_at_risk",
]
