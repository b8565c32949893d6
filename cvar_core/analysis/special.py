"""Objectives that take more than one convex solve."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cvar_core.analysis.checking import LARGEST_GAP, unproven
from cvar_core.analysis.portfolio import Portfolio, portfolio_of
from cvar_core.analysis.solving import Answer, solve_rules
from cvar_core.errors import CVaRError, InfeasibleError, ProblemError, UnboundedError
from cvar_core.model.builder import NOTHING, Expression, FormBuilder
from cvar_core.model.market import Market
from cvar_core.model.objectives import MaxRatio, MaxReturn, MinCVaR
from cvar_core.model.position import Position
from cvar_core.model.problem import Problem, rules_of, units_of
from cvar_core.model.rules import Rule
from cvar_core.solvers.methods import Method
from cvar_core.solvers.risk_parity import solve_parity
from cvar_core.text import list_names


def _solve_plainly(problem: Problem, market: Market, rules: list[Rule]) -> Position:
    builder = FormBuilder(market)
    return solve_rules(builder, rules, problem.objective.express(builder)).position


def best_ratio(problem: Problem, market: Market, rules: list[Rule], method: Method) -> Answer:
    objective, builder = problem.objective, FormBuilder(market)
    assert isinstance(objective, MaxRatio)
    try:
        answer = solve_rules(builder, rules, objective.express(builder), method)
    except (InfeasibleError, UnboundedError) as error:
        raise _why_no_ratio(problem, market, rules, error) from None
    if answer.position.tail(market.beta).cvar <= 1e-9 * answer.position.typical_loss:
        raise _why_no_ratio(problem, market, rules, UnboundedError())
    if not (problem.budget or objective.risk_free or problem.costs):
        return _largest_multiple(answer, rules)
    return answer


def _why_no_ratio(
    problem: Problem, market: Market, rules: list[Rule], error: CVaRError
) -> CVaRError:
    """Raises a bare `InfeasibleError` if it is the limits that clash."""
    assert isinstance(problem.objective, MaxRatio)
    solve_rules(FormBuilder(market), rules, NOTHING)
    if isinstance(error, UnboundedError):
        return UnboundedError(
            "There is no best return per unit of CVaR. Either some portfolio beats the risk-free "
            "rate with no loss in its tail, as a mix with cash can, or the ratio keeps rising as "
            "positions grow. Leave out riskless assets, raise β, or put bounds on the weights."
        )
    highest = _solve_plainly(replace(problem, objective=MaxReturn()), market, rules)
    units = units_of(problem, market)
    return InfeasibleError(
        "No portfolio beats the risk-free rate of "
        f"{units.write(problem.objective.risk_free, 'return')}: the highest expected return is "
        f"{units.write(highest.expected_return, 'return')}. Lower the rate, or choose another "
        "objective."
    )


def _largest_multiple(answer: Answer, rules: list[Rule]) -> Answer:
    """Where only the mix decides the ratio, take as much of it as the limits allow."""
    position = answer.position
    mix = position.weights / np.abs(position.weights).sum()
    builder = FormBuilder(position.market)
    multiple = builder.variables(1)
    builder.constrain(Expression(np.column_stack([np.eye(mix.size), -mix])), 0.0, 0.0)
    with suppress(CVaRError):
        most = solve_rules(builder, rules, multiple * -1).solution.values[mix.size]
        return replace(answer, position=Position(position.market, mix * most))
    whole = Position(position.market, mix)
    return replace(answer, position=whole) if all(r.holds(whole) for r in rules) else answer


def risk_parity(problem: Problem, market: Market, method: Method) -> Portfolio:
    name = "Equal CVaR contributions"
    if method.name not in ("auto", "working_set", "lp"):
        raise ProblemError(
            f"Method '{method.name}' cannot take equal CVaR contributions. Use 'auto'."
        )
    if problem.costs:
        raise ProblemError(f"{name} cannot be combined with trading costs. Remove the costs.")
    if problem.budget is None or problem.budget <= 0:
        raise ProblemError(f"{name} are for long portfolios, and need a budget above zero.")
    long_only = Problem(objective=MinCVaR(), beta=problem.beta)
    safest = _solve_plainly(long_only, market, rules_of(long_only, market))
    least = safest.tail(market.beta).cvar
    if least <= 1e-7 * safest.typical_loss:
        holdings = list_names(list(market.scenarios.assets[safest.weights > 0]))
        raise ProblemError(
            f"{name} do not exist here, because holding {holdings} loses nothing in the tail. "
            "Leave out riskless assets, or raise β."
        )
    parity = solve_parity(method, market.scenarios, market.beta, least)
    if not parity.gap <= LARGEST_GAP:
        raise unproven(
            f"is only proven to within {parity.gap:.1e} of equal contributions", method.used
        )
    position = Position(market, parity.weights * problem.budget)
    broken = [rule.setting.name for rule in rules_of(problem, market) if not rule.holds(position)]
    if broken:
        raise ProblemError(
            f"{name} cannot be combined with the {list_names(broken)}: only one portfolio has "
            "them, and it does not keep to that. Loosen the limit, or choose another objective."
        )
    portfolio = portfolio_of(position, problem.limits, parity.tail)
    return replace(portfolio, gap=parity.gap, method=method.used, iterations=parity.iterations)
