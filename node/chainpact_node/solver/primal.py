"""Plans of one model, in this process: any at once, a good one quickly, and then the best."""

from collections.abc import Callable
from dataclasses import replace
from time import monotonic

import numpy as np

from chainpact_node.solver.block_relaxation import relaxation_of
from chainpact_node.solver.choices import IntegerChoices
from chainpact_node.solver.diving import dive
from chainpact_node.solver.highs import Relaxation
from chainpact_node.solver.local_search import LocalSearch
from chainpact_node.solver.milp import Milp
from chainpact_node.solver.mip import cleaned, solve_mip
from chainpact_node.solver.parameters import (
    DIVING,
    LOCAL_SEARCH,
    PORTFOLIO,
    ROUNDING,
    SLOPE_SCALING,
)
from chainpact_node.solver.rounding import round_quantities, round_relaxation
from chainpact_node.solver.solution import Solution, better, falls_short
from chainpact_proto.messages.values import Vector
from chainpact_proto.runtime.deadline import Deadline

EXACT_GAP = 1e-7
# An idle plan takes far less than this, unless a planner's own rules make it hard.
_SECONDS_FOR_IDLE = 2.0


def good_plan(milp: Milp, seconds: float) -> Solution:
    """By diving where that works, and by branch and bound where it does not."""
    deadline, exact = Deadline.after(seconds), milp.with_whole_units()
    found = dived(milp, deadline, careful=False)
    if found.values is None:
        found = cleaned(exact, solve_mip(exact, seconds=deadline.left, mip_max_improving_sols=1))
    return or_idle(exact, found)


def best_plan(
    milp: Milp, start: Solution, seconds: float, nodes: int | None = None, gap: float = EXACT_GAP
) -> Solution:
    """Never worse than `start`."""

    def search(part: Milp, best: Solution, deadline: Deadline, diving: bool) -> Solution:
        if diving and part.whole.any():
            best = better(best, dived(part, deadline.share(0.5), careful=True))
        found = solve_mip(part, seconds=deadline.left, gap=gap, nodes=nodes, start=best.values)
        return better(best, cleaned(part, found))

    again = nodes is None or bool(milp.units.sum() <= PORTFOLIO.few_units)
    return in_whole_units(milp, search, start, Deadline.after(seconds), gap, search_again=again)


def in_whole_units(
    milp: Milp,
    search: Callable[[Milp, Solution, Deadline, bool], Solution],
    start: Solution,
    deadline: Deadline,
    gap: float,
    *,
    search_again: bool = True,
) -> Solution:
    """Search in fractions and round. If that leaves a gap, search on from there in whole units.

    `search` is told whether to begin with a dive. A fraction of a changeover says too little of
    what a sequence costs, so what is 0 or 1 is whole from the start.
    """
    exact, counted = milp.with_whole_units(), milp.units & (milp.upper > 1)
    if not counted.any():
        return or_idle(exact, search(exact, start, deadline, True))
    milp = replace(milp, whole=exact.whole & ~counted, units=counted)
    fractional = replace(milp, batches=exact.batches & ~counted, units=np.zeros_like(counted))
    until = deadline.share(PORTFOLIO.fractional_share)
    relaxed = search(fractional, Solution.of(milp, start.values), until, True)
    if relaxed.infeasible:
        return better(start, relaxed)
    values = None if relaxed.values is None else _rounded(milp, relaxed.values, deadline)
    best = better(start, replace(Solution.of(milp, values), bound=relaxed.bound))
    if not falls_short(best.profit, best.bound, gap):
        return replace(best, finished=True)
    if (search_again or best.values is None) and not deadline.passed:
        best = search(exact, best, deadline, best.values is None)
    return or_idle(exact, best)


def _rounded(milp: Milp, values: Vector, deadline: Deadline) -> Vector | None:
    """Batches that a search has settled are worth keeping, unless whole units do not fit them."""
    best, batches = Solution(finished=False), np.flatnonzero(milp.batches)
    if len(batches):
        held = milp.holding(batches, np.round(values[batches]))
        best = Solution.of(milp, round_quantities(held, values, deadline.share(0.5)))
    if falls_short(best.profit, milp.profit(values), ROUNDING.gap):
        best = better(best, Solution.of(milp, round_quantities(milp, values, deadline)))
    return best.values


def or_idle(milp: Milp, found: Solution) -> Solution:
    """Where a search ended with nothing, the best plan that sets up, orders and hires nothing.

    If even that takes too long, it sells nothing either.
    """
    fixed_charges = milp.whole & (milp.setups | milp.trucks | milp.batches | (milp.gains < 0))
    for idle in (fixed_charges, fixed_charges | (milp.gains > 0)):
        if found.values is not None or found.finished:
            break
        columns = np.flatnonzero(idle & (milp.lower > -np.inf))
        held = milp.holding(columns, milp.lower[columns])
        attempt = solve_mip(held, seconds=_SECONDS_FOR_IDLE / 2, mip_max_improving_sols=1)
        found = better(found, Solution.of(milp, attempt.values))
    return found


def dived(milp: Milp, deadline: Deadline, *, careful: bool) -> Solution:
    """Slope scaling, a dive and rounding. A careful one is slower, and ends with local search."""
    relaxation, began = relaxation_of(milp.tightened(), deadline), monotonic()
    choices, random = IntegerChoices(relaxation), np.random.default_rng(0)
    if (relaxed := relaxation.solve()) is None:
        return Solution(finished=False)
    if not (milp.whole | milp.units).any():
        return Solution(True, relaxation.values(), relaxed, relaxed)

    hurried = deadline.left < DIVING.solves_to_dive * (monotonic() - began)
    careful &= not hurried
    rounds, step = SLOPE_SCALING.careful if careful else SLOPE_SCALING.quick
    _scale_slopes(choices, rounds, step, random, deadline.share(0.45 if hurried else 0.2))
    if careful:
        _dive_slowly(choices, random, deadline.share(0.3))
    if not dive(choices, 1.0, random, deadline.share(0 if hurried else 0.15)):
        return Solution(finished=False)
    best = _whole_plan(milp, relaxation, deadline)
    if careful and relaxation.solve() is not None:
        order = random.permutation(len(choices.columns))
        probes = LOCAL_SEARCH.probes_per_choice * len(order)
        if LocalSearch(choices).improve(order, probes, deadline.share(0.5)):
            best = better(best, _whole_plan(milp, relaxation, deadline))
    return best


def _scale_slopes(
    choices: IntegerChoices,
    rounds: int,
    step: float,
    random: np.random.Generator,
    deadline: Deadline,
) -> None:
    for _ in range(rounds):
        if deadline.passed or choices.relaxation.solve(deadline.left) is None:
            return
        choices.scale_slopes(choices.relaxation.values(), step, random)


def _dive_slowly(choices: IntegerChoices, random: np.random.Generator, deadline: Deadline) -> None:
    """A few choices at a time, each tried both ways, for as long as there is time."""
    relaxation = choices.relaxation
    while not deadline.passed and relaxation.solve(deadline.left) is not None:
        undecided = len(choices.fractional(relaxation.values()))
        share = min(DIVING.careful_share, DIVING.most_branchings / max(undecided, 1))
        if not undecided or not dive(choices, share, random, deadline):
            return
        _scale_slopes(choices, 1, SLOPE_SCALING.quick[1], random, deadline)


def _whole_plan(milp: Milp, held: Relaxation, deadline: Deadline) -> Solution:
    if held.solve() is None:
        return Solution(finished=False)
    if (milp.batches | milp.units).any():
        return Solution.of(milp, round_relaxation(milp, held, deadline))
    return Solution.of(milp, milp.tidied(held.values()))
