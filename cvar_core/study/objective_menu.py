"""The objectives that the dashboard and the command line offer."""

from typing import NamedTuple

from cvar_core.problem import objectives


class Offer(NamedTuple):
    """`flag` is None for one that makes no sense without a number, which flags cannot give."""

    label: str
    flag: str | None
    objective: objectives.Objective


MENU = (
    Offer("Least CVaR", "min-cvar", objectives.MinCVaR()),
    Offer("Most return", "max-return", objectives.MaxReturn()),
    Offer("Best return per unit of CVaR", "max-ratio", objectives.MaxRatio()),
    Offer("Return minus a multiple of CVaR", None, objectives.Utility(0.05)),
    Offer("Equal CVaR contributions", "risk-parity", objectives.RiskParity()),
    Offer("Least variance", "min-variance", objectives.MinVariance()),
    Offer("Least VaR", "min-var", objectives.MinVaR()),
    Offer("Least drawdown (CDaR)", "min-cdar", objectives.MinCDaR()),
)
