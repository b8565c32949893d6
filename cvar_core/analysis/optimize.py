"""Solve a problem, and check the answer before anyone sees it."""

import time
from dataclasses import replace
from functools import partial

from cvar_core.analysis.checking import checked_portfolio
from cvar_core.analysis.diagnosis import explain_infeasible
from cvar_core.analysis.portfolio import Portfolio
from cvar_core.analysis.solving import Answer, solve_rules
from cvar_core.analysis.special import best_ratio, risk_parity
from cvar_core.arrays import Floats
from cvar_core.errors import InfeasibleError, ProblemError, UnboundedError
from cvar_core.model.builder import FormBuilder
from cvar_core.model.form import Solver
from cvar_core.model.limits import MaxAssets
from cvar_core.model.market import Market
from cvar_core.model.objectives import MaxRatio, MinCVaR, MinVaR, RiskParity
from cvar_core.model.problem import Problem, checked_problem, market_of, rules_of
from cvar_core.scenarios.scenario_set import ScenarioSource, as_scenarios
from cvar_core.solvers.methods import Method
from cvar_core.stopping import one_solve


def optimize(
    scenarios: ScenarioSource,
    problem: Problem | None = None,
    method: str = "auto",
    *,
    tolerance: float | None = None,
) -> Portfolio:
    """The best portfolio for `problem`, by default the long-only one of least 95% CVaR.

    Args:
        scenarios: Scenarios by assets, as a DataFrame, a 2-D array or `Scenarios`.
        problem: The objective and the limits.
        method: "auto" for the fastest exact method; "working_set"; the plain "lp";
            "cutting_plane"; or "variable_metric" or "bfgs", which are for small problems.
        tolerance: For "cutting_plane": δ, the share by which a CVaR may exceed its cap or its
            least value. By default the answer is exact.

    Raises:
        DataError: The scenarios cannot be used.
        ProblemError: A setting makes no sense, or the method cannot take it.
        InfeasibleError: No portfolio meets the limits. It names those that clash.
        UnboundedError: There is no best portfolio.
        SolverError: The answer could not be proven.
    """
    problem = checked_problem(problem)
    return solve(problem, market_of(problem, as_scenarios(scenarios)), Method(method, tolerance))


def solve(
    problem: Problem,
    market: Market,
    method: Method | None = None,
    start: Floats | None = None,
    explain: bool = True,
) -> Portfolio:
    """`optimize` for callers that solve many related problems.

    `start` is a nearby answer's weights. Without `explain`, `InfeasibleError` is raised bare, and
    a limit at a kink has no price.
    """
    method, began = method or Method(), time.perf_counter()
    with one_solve():
        if isinstance(problem.objective, RiskParity):
            return risk_parity(problem, market, method)
        try:
            answer = _answer(problem, market, method, start)
        except InfeasibleError as error:
            if error.args or not explain:
                raise
            raise explain_infeasible(problem, market, partial(_try, market)) from None
        except UnboundedError as error:
            if error.args:
                raise
            raise UnboundedError(
                f"The problem is unbounded: the {problem.objective.name} does not exist, because "
                "some mix of positions keeps improving it however large it grows. "
                "Put bounds on the weights, or cap the leverage."
            ) from None
        return checked_portfolio(problem, answer, method, began, explain)


def _try(market: Market, problem: Problem, start: Floats) -> None:
    """Solve a remedy's problem. A search is not run again, as it has found `start` already."""
    if isinstance(problem.objective, MinVaR):
        problem = replace(problem, objective=MinCVaR())
    if not any(isinstance(limit, MaxAssets) for limit in problem.limits):
        solve(problem, market, Method("working_set"), start, explain=False)


def _answer(problem: Problem, market: Market, method: Method, start: Floats | None) -> Answer:
    objective, rules = problem.objective, rules_of(problem, market)
    if isinstance(objective, MaxRatio):
        return best_ratio(problem, market, rules, method)
    solver: Solver = method
    if isinstance(objective, MinVaR):
        from cvar_core.solvers.least_var import solve_least_var

        if method.name not in ("auto", "working_set", "lp"):
            raise ProblemError(f"Method '{method.name}' cannot take least VaR. Use 'auto'.")
        # The search is the same for these three, and its many steps want the fast one.
        solver = partial(solve_least_var, Method(), objective.time_limit)
        method.used = "mixed_integer"
    builder = FormBuilder(market)
    return solve_rules(builder, rules, objective.express(builder), solver, start)
