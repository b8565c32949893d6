"""Why no portfolio is feasible: the fewest limits at fault, and how far each must move."""

import math
from bisect import bisect_left
from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from cvar_core.analysis.solving import solve_rules
from cvar_core.errors import InfeasibleError, SolverError
from cvar_core.model.builder import NOTHING, FormBuilder
from cvar_core.model.clash import BoundsTotal, Clash, Remedy
from cvar_core.model.market import Market
from cvar_core.model.problem import Problem, rules_of, units_of, with_value
from cvar_core.model.rules import AssetCount, Rule, Weights
from cvar_core.text import significant

# Past these the set is still irreducible, but a smaller one elsewhere may have been missed.
_MOST_SUBSETS = 50_000
_MOST_SOLVES = 300
_MOST_REMEDIES = 24


def explain_infeasible(problem: Problem, market: Market) -> InfeasibleError | SolverError:
    """The error to raise after a solver called the problem infeasible."""
    rules = rules_of(problem, market)
    search = _Search(market, rules)
    if search.is_feasible(rules):
        return SolverError(
            "The solver called the limits infeasible, but they can be met, if only just. "
            "Loosen the tightest limit a little."
        )
    at_fault, total = _bounds_against_budget(rules, len(market.scenarios.assets))
    at_fault = at_fault or search.smallest(search.irreducible())
    remedies = (_remedy(problem, market, rule, rules, at_fault) for rule in at_fault)
    clash = Clash(
        tuple(rule.setting for rule in at_fault),
        tuple(filter(None, islice(remedies, _MOST_REMEDIES))),
        total,
    )
    error = InfeasibleError(clash.describe(units_of(problem, market)))
    error.clash = clash
    return error


def _bounds_against_budget(
    rules: list[Rule], asset_count: int
) -> tuple[list[Rule], BoundsTotal | None]:
    """The commonest clash, which needs only a sum."""
    budget = rules[-1]
    if budget.setting.path != ("budget",):
        return [], None
    for side, sign in (("upper", 1), ("lower", -1)):
        sizes = {
            rule: rule.quantity.assets.size
            for rule in rules
            if isinstance(rule.quantity, Weights) and rule.setting.side == side
        }
        total = sum(rule.setting.value * size for rule, size in sizes.items())
        shortfall = sign * (budget.setting.value - total)
        if sum(sizes.values()) == asset_count and shortfall > 1e-12 * abs(total):
            return [*sizes, budget], BoundsTotal(asset_count, total)
    return [], None


class _Search:
    """Tests sets of rules, remembering all that each portfolio found on the way satisfies."""

    def __init__(self, market: Market, rules: list[Rule]) -> None:
        self._market = market
        self._rules = rules
        self._satisfied: list[set[Rule]] = []
        self._solves = 0

    def is_feasible(self, rules: list[Rule]) -> bool:
        if any(satisfied.issuperset(rules) for satisfied in self._satisfied):
            return True
        self._solves += 1
        try:
            position = solve_rules(FormBuilder(self._market), rules, NOTHING).position
        except InfeasibleError:
            return False
        inside = (rule for rule in self._rules if rule.excess(position) <= 1e-4)
        self._satisfied.append({*rules, *inside})
        return True

    def irreducible(self) -> list[Rule]:
        """Drop rules, in large batches first, for as long as the rest still clash."""
        kept = self._rules
        for batch in [2**power for power in range(len(kept).bit_length() - 3, 0, -1)] + [1]:
            place = 0
            while place < len(kept):
                rest = kept[:place] + kept[place + batch :]
                if self.is_feasible(rest):
                    place += batch
                else:
                    kept = rest
        return kept

    def smallest(self, known: list[Rule]) -> list[Rule]:
        subsets = (
            list(subset)
            for size in range(1, len(known))
            for subset in combinations(self._rules, size)
        )
        for subset in islice(subsets, _MOST_SUBSETS):
            if self._solves > _MOST_SOLVES:
                break
            if not self.is_feasible(subset):
                return subset
        return known


def _remedy(
    problem: Problem, market: Market, rule: Rule, rules: list[Rule], at_fault: list[Rule]
) -> Remedy | None:
    # A floor may not pass the cap that it is paired with, or the result would be no Problem.
    paired = [each for each in rules if each.setting.path[:-1] == rule.setting.path[:-1] != ()]
    for others in (rules, list(dict.fromkeys(at_fault + paired))):
        value = _nearest_value(market, rule, [other for other in others if other is not rule])
        if value is not None:
            changed = with_value(problem, rule.setting, value)
            return Remedy(rule.setting, value, changed, is_enough=others is rules)
    return None


def _nearest_value(market: Market, rule: Rule, others: list[Rule]) -> float | None:
    """The least change to one rule that lets it hold with the others, if any does."""
    setting = rule.setting
    has_count = any(isinstance(each.quantity, AssetCount) for each in others)
    if isinstance(rule.quantity, AssetCount):
        return _nearest_step(market, rule, others, 1, len(market.scenarios.assets))
    if has_count and isinstance(rule.quantity, Weights):
        # Only fixed bounds let the search over assets prune, so the bound is moved from outside.
        sizes = [abs(each.setting.value) for each in others if each.setting.unit == "weight"]
        step = 10.0 ** (math.floor(math.log10(max([*sizes, abs(setting.value)]) or 1)) - 5)
        return _nearest_step(
            market, rule, others, step if setting.side == "upper" else -step, 2**24
        )
    unit = market.typical_entry if setting.unit in ("return", "loss") else 1.0
    moves = []
    for sign in {"upper": [1], "lower": [-1], "equal": [1, -1]}[setting.side]:
        builder = FormBuilder(market)
        distance, column = builder.variables(1), builder.lower.size - 1
        rule.write(builder, slack=distance * (sign * unit))
        try:
            values = solve_rules(builder, others, distance).solution.values
        except InfeasibleError:
            continue
        moves.append(sign * unit * float(values[column]))
    if not moves:
        return None
    move = min(moves, key=abs)
    value = setting.value + move
    if np.isclose(move, -setting.value, rtol=1e-12, atol=0):
        return 0.0
    return significant(value, 6, "up" if move > 0 else "down")


def _nearest_step(
    market: Market, rule: Rule, others: list[Rule], step: float, most: int
) -> float | None:
    """By bisection, the nearest multiple of `step` at which the rule holds with the others."""
    first = math.floor(rule.setting.value / step)

    def value_at(steps: int) -> float:
        return significant((first + steps) * step, 12)

    def holds(steps: int) -> bool:
        moved = replace(rule, setting=replace(rule.setting, value=value_at(steps)))
        return _Search(market, []).is_feasible([moved, *others])

    return value_at(bisect_left(range(most), True, 1, key=holds)) if holds(most) else None
