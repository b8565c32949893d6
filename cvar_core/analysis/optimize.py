"""Solve a problem, and check the answer before anyone sees it."""

from dataclasses import replace

from cvar_core.analysis.diagnosis import explain_infeasible
from cvar_core.analysis.portfolio import Portfolio, portfolio_of
from cvar_core.analysis.solving import Answer, solve_rules
from cvar_core.arrays import Floats
from cvar_core.errors import InfeasibleError, SolverError, UnboundedError
from cvar_core.model.builder import FormBuilder
from cvar_core.model.market import Market
from cvar_core.model.problem import Problem, checked_problem, market_of, rules_of
from cvar_core.scenarios.scenario_set import ScenarioSource, as_scenarios
from cvar_core.solvers.methods import chosen_method

LARGEST_GAP = 1e-7
SLACK_RETURN_NOTE = (
    "The minimum return does not bind: the best portfolio earns more than it asks for."
)


def optimize(
    scenarios: ScenarioSource, problem: Problem | None = None, method: str = "auto"
) -> Portfolio:
    """The best portfolio for `problem`, by default the long-only one of least 95% CVaR.

    Args:
        scenarios: Scenarios by assets, as a DataFrame, a 2-D array or `Scenarios`.
        problem: The objective and the limits.
        method: "auto" for the fastest exact method, "working_set", or the plain "lp".

    Raises:
        DataError: The scenarios cannot be used.
        ProblemError: A setting makes no sense, or the method cannot take it.
        InfeasibleError: No portfolio meets the limits. It names those that clash.
        UnboundedError: There is no best portfolio.
        SolverError: The answer could not be proven.
    """
    problem = checked_problem(problem)
    return solve(problem, market_of(problem, as_scenarios(scenarios)), method)


def solve(
    problem: Problem,
    market: Market,
    method: str = "auto",
    start: Floats | None = None,
    explain: bool = True,
) -> Portfolio:
    """`optimize` for callers that solve many related problems.

    `start` is a nearby answer's weights. Without `explain`, `InfeasibleError` is raised bare.
    """
    method = chosen_method(method)
    rules = rules_of(problem, market)
    builder = FormBuilder(market)
    try:
        answer = solve_rules(builder, rules, problem.objective.express(builder), method, start)
    except InfeasibleError:
        if not explain:
            raise
        raise explain_infeasible(problem, market) from None
    except UnboundedError:
        raise UnboundedError(
            f"The problem is unbounded: the {problem.objective.name} does not exist, because "
            "some mix of positions keeps improving it however large it grows. "
            "Put bounds on the weights."
        ) from None
    return _checked_portfolio(problem, answer, method)


def _checked_portfolio(problem: Problem, answer: Answer, method: str) -> Portfolio:
    position, objective = answer.position, problem.objective
    notes = []
    for rule in answer.rows:
        excess = rule.excess(position)
        if not excess <= 1:
            raise _unproven(f"breaks the {rule.setting.name}", method)
        if rule.setting.path == ("min_return",) and excess < -1:
            notes.append(SLACK_RETURN_NOTE)
    gap = None
    if answer.solution.bound is not None:
        value = objective.measure(position)
        # The absolute value: a bound above the true value would be no proof either.
        gap = abs(value - answer.solution.bound) / max(abs(value), objective.negligible(position))
        if not gap <= LARGEST_GAP:
            raise _unproven(f"is only proven to within {gap:.1e} of the optimum", method)
    portfolio = portfolio_of(position)
    return replace(
        portfolio,
        gap=gap,
        method=method,
        iterations=answer.solution.iterations,
        notes=(*notes, *portfolio.notes),
    )


def _unproven(fault: str, method: str) -> SolverError:
    return SolverError(
        f"The answer from method '{method}' {fault}, so it is withheld. This happens when "
        "assets or limits differ in size by many orders of magnitude; put them in like units."
    )
