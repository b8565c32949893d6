"""At most so many assets, by branch and bound over any convex method.

    minimise the objective  subject to  the limits,  and x_j = 0 for all but `count` assets

A node has some assets chosen and some left out, and ignores the count for the rest. Its value
bounds everything below it. Branching on the largest undecided weight, a node that leaves the
asset out must be solved again, while one that chooses it keeps its parent's answer.
"""

import heapq
import itertools
import time
from dataclasses import dataclass, replace

import numpy as np

from cvar_core.arrays import Floats, Mask
from cvar_core.errors import InfeasibleError, SolverError, UnboundedError
from cvar_core.problem.form import LinearForm, Selection, Solution, Solver

# A node must promise this share more than the best so far, or ties would all be searched.
_CLOSE_ENOUGH = 1e-9
# With nothing to show at the time limit, the search goes on for this many times as long.
_PATIENCE = 4


@dataclass(frozen=True)
class _Node:
    chosen: Mask
    left_out: Mask
    start: Floats | None


def solve_selection(solver: Solver, form: LinearForm, start: Floats | None = None) -> Solution:
    assert form.selection is not None
    return _Search(solver, replace(form, selection=None), form.selection).run(start)


class _Search:
    def __init__(self, solver: Solver, form: LinearForm, selection: Selection) -> None:
        self._solver, self._form, self._count = solver, form, selection.count
        self._began, self._seconds = time.monotonic(), selection.seconds
        self._open: list[tuple[float, int, _Node]] = []
        self._order = itertools.count()
        self._best: Solution | None = None
        self._cutoff = np.inf
        self._solves = 0

    def run(self, start: Floats | None) -> Solution:
        assets = self._form.asset_count
        forced = (self._form.lower > 0) | (self._form.upper < 0)
        if forced[:assets].sum() > self._count:
            raise InfeasibleError
        self._expand(_Node(forced[:assets], np.zeros(assets, dtype=bool), start))
        while self._open and self._open[0][0] < self._cutoff and not self._is_late():
            self._expand(heapq.heappop(self._open)[2])
        is_finished = not self._open or self._open[0][0] >= self._cutoff
        if self._best is None:
            if is_finished:
                raise InfeasibleError
            raise SolverError(
                f"No choice of {self._count} assets that meets the other limits was found in "
                "time. Allow more assets or more time."
            )
        bound = self._best.bound if is_finished else self._open[0][0]
        return replace(self._best, bound=bound, iterations=self._solves, is_finished=is_finished)

    def _is_late(self) -> bool:
        allowed = self._seconds * (_PATIENCE if self._best is None else 1)
        return time.monotonic() - self._began > allowed

    def _expand(self, node: _Node) -> None:
        """Choose the largest weights until the count is full, leaving a node behind for each."""
        assets = self._form.asset_count
        try:
            solution = self._solve(node)
        except InfeasibleError:
            return
        except UnboundedError:
            if (~node.left_out).sum() <= self._count:
                raise
            bound, weights, start = -np.inf, np.ones(assets), None
        else:
            assert solution.bound is not None
            bound, weights, start = solution.bound, solution.values[:assets], solution.values
            if bound >= self._cutoff:
                return
            if np.count_nonzero(weights) <= self._count:
                self._best, self._cutoff = solution, bound - _CLOSE_ENOUGH * abs(bound)
                return
        chosen = node.chosen.copy()
        undecided = np.flatnonzero(~chosen & ~node.left_out)
        ranked = undecided[np.argsort(-np.abs(weights[undecided]), kind="stable")]
        for asset in ranked[: self._count - chosen.sum()]:
            left_out = node.left_out.copy()
            left_out[asset] = True
            # Among equal bounds the newest goes first, so that a search for any answer dives.
            entry = (bound, -next(self._order), _Node(chosen.copy(), left_out, start))
            heapq.heappush(self._open, entry)
            chosen[asset] = True
        self._expand(_Node(chosen, ~chosen, start))

    def _solve(self, node: _Node) -> Solution:
        form, assets = self._form, self._form.asset_count
        self._solves += 1
        left_out = np.pad(node.left_out, (0, form.cost.size - assets))
        narrowed = replace(
            form, lower=np.where(left_out, 0, form.lower), upper=np.where(left_out, 0, form.upper)
        )
        # An asset that is held uses at most all of its bound, so these rows lose no answer.
        undecided, room = ~node.chosen & ~node.left_out, self._count - node.chosen.sum()
        if undecided.sum() > room:
            for ends in (form.lower[:assets], form.upper[:assets]):
                usable = np.flatnonzero(undecided & np.isfinite(ends) & (ends != 0))
                if usable.size > room:
                    row = np.zeros((1, form.cost.size))
                    row[0, usable] = 1 / ends[usable]
                    narrowed = narrowed.with_rows(row, np.array([-np.inf]), np.array([room + 0.0]))
        solution = self._solver(narrowed, node.start)
        return replace(
            solution,
            row_prices=solution.row_prices[: form.row_lower.size],
            bound_prices=np.where(left_out, 0.0, solution.bound_prices),
        )
