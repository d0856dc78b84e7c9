"""The best plan of one model within a time limit: heuristics here, branch and bound beside them."""

from dataclasses import replace
from math import inf
from typing import Protocol

import numpy as np

from chainpact_node.solver.branch_and_bound import BranchAndBound
from chainpact_node.solver.fix_and_optimise import FixAndOptimise
from chainpact_node.solver.milp import Milp
from chainpact_node.solver.mip import cleaned, solve_mip
from chainpact_node.solver.parameters import PORTFOLIO
from chainpact_node.solver.primal import best_plan, dived, in_whole_units, or_idle
from chainpact_node.solver.solution import Solution, better, falls_short
from chainpact_proto.runtime.deadline import Deadline

DEFAULT_GAP = 1e-5


class Model(Protocol):
    @property
    def milp(self) -> Milp: ...


def solve(
    model: Model,
    *,
    seconds: float | None = None,
    gap: float = DEFAULT_GAP,
    nodes: int | None = None,
) -> Solution:
    """`model.plan(solution.values)` is the plan, where `values` is not None.

    With no limit on `seconds` the result is repeatable, and `nodes` can limit the work instead.
    """
    nothing, deadline = Solution(finished=False), Deadline.after(seconds)
    if nodes is not None:
        return best_plan(model.milp, nothing, deadline.left, nodes, gap)

    def search(milp: Milp, best: Solution, until: Deadline, diving: bool) -> Solution:
        alone = seconds is None or not milp.whole.any()
        if alone or milp.matrix.nnz <= PORTFOLIO.small_entries:
            limit = until.left if alone else min(PORTFOLIO.seconds_for_small, until.left / 4)
            found = solve_mip(milp, seconds=limit, gap=gap, start=best.values)
            best = better(best, cleaned(milp, found))
            if alone or best.finished:
                return best
        cleaning = min(PORTFOLIO.seconds_per_entry * milp.matrix.nnz, until.left / 4)
        best = _side_by_side(milp, best, gap, Deadline(until.moment - cleaning), diving)
        return better(best, cleaned(milp, best, until.left))

    milp = model.milp if seconds is None else _single_units(model.milp)
    return in_whole_units(milp, search, nothing, deadline, gap)


def _single_units(milp: Milp) -> Milp:
    """Batches of one are whole units, which are far quicker to round than to branch on."""
    batches = np.flatnonzero(milp.batches)
    ones = np.zeros_like(milp.batches)
    ones[batches] = abs(milp.matrix[:, batches]).sum(axis=0) == 1
    whole, units = milp.whole & ~ones, milp.units | ones
    return replace(milp, whole=whole, batches=milp.batches & ~ones, units=units)


def _side_by_side(
    milp: Milp, best: Solution, gap: float, deadline: Deadline, diving: bool
) -> Solution:
    with BranchAndBound(milp, deadline.left, gap, best.values) as exact:
        best = or_idle(milp, best)
        if diving:
            best = better(best, dived(milp, deadline, careful=True))
        improver, told = FixAndOptimise(milp), -inf
        heard = Solution(finished=False)
        while True:
            ended = exact.ended.is_set()
            if (news := exact.latest()) is not heard:
                heard = news
                if news.profit > best.profit:
                    news = cleaned(milp, news, deadline.left)
                best = better(best, news)
            if not falls_short(best.profit, best.bound, gap):
                return replace(best, finished=True)
            if deadline.passed or (ended and (best.finished or best.values is None)):
                return best
            if best.values is None:
                exact.ended.wait(min(0.1, deadline.left))
                continue
            if best.profit > max(told, heard.profit):
                told = best.profit
                exact.suggest(best.values)
            best = better(best, Solution.of(milp, improver.improved(best.values, deadline)))
