"""From rules and an objective to a solver's answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cvar_core.arrays import Floats
from cvar_core.model.builder import Expression, FormBuilder
from cvar_core.model.form import Solution, Solver
from cvar_core.model.position import Position
from cvar_core.model.rules import Rule
from cvar_core.solvers.methods import Method


@dataclass(frozen=True)
class Answer:
    """A solution, its weights as a position, and the rows of the form that each rule became."""

    solution: Solution
    position: Position
    rows: dict[Rule, slice | None]


def solve_rules(
    builder: FormBuilder,
    rules: Sequence[Rule],
    objective: Expression,
    solver: Solver | None = None,
    start: Floats | None = None,
) -> Answer:
    """Write the rules into the builder and minimise the objective."""
    rows = {rule: rule.write(builder) for rule in rules}
    solution = (solver or Method())(builder.form(objective), start)
    return Answer(solution, Position(builder.market, solution.values[: builder.asset_count]), rows)


class Sweep:
    """One program, written once and solved for many values of the lower limit in its first rule."""

    def __init__(self, builder: FormBuilder, rules: Sequence[Rule], objective: Expression) -> None:
        self._market = builder.market
        self._rows = {rule: rule.write(builder) for rule in rules}
        self._form = builder.form(objective)

    def at(self, value: float, solver: Solver, start: Floats | None) -> Answer:
        (rule, row), *others = self._rows.items()
        lower = self._form.row_lower.copy()
        lower[row] += value - rule.setting.value
        solution = solver(replace(self._form, row_lower=lower), start)
        moved = Rule(replace(rule.setting, value=value), rule.quantity)
        position = Position(self._market, solution.values[: self._form.asset_count])
        return Answer(solution, position, dict([(moved, row), *others]))
