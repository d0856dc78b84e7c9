"""Plans of one model with nothing traded: a good one quickly, and then the best."""

from dataclasses import replace
from math import inf
from time import monotonic

import numpy as np

from chainpact_node.solving.choices import Choices
from chainpact_node.solving.diving import decide
from chainpact_node.solving.highs import Relaxation, Solution, polished, solve_mip
from chainpact_node.solving.milp import Milp

EXACT_GAP = 1e-7


def good_plan(milp: Milp, seconds: float) -> Solution:
    """By diving where that works, and by branch and bound where it does not."""
    deadline = monotonic() + seconds
    if len(milp.choices) == len(milp.integers):
        choices = Choices(Relaxation(milp.tightened()))
        if decide(choices, 1.0, np.random.default_rng(0), deadline):
            choices.relaxation.solve()
            values = milp.tidied(choices.relaxation.values())
            exact = not len(milp.integers)
            profit = milp.profit(values)
            return Solution(exact, values, profit, profit if exact else inf)
    found = solve_mip(milp, seconds=deadline - monotonic(), mip_max_improving_sols=1)
    return cleaned(milp, found)


def best_plan(milp: Milp, start: Solution, seconds: float, nodes: int | None = None) -> Solution:
    """Never worse than `start`."""
    found = solve_mip(milp, seconds=seconds, gap=EXACT_GAP, nodes=nodes, start=start.values)
    found = cleaned(milp, found)
    if found.profit >= start.profit:
        return found
    return replace(start, finished=found.finished, bound=max(found.bound, start.profit))


def cleaned(milp: Milp, found: Solution) -> Solution:
    """Branch and bound's values are slightly off, and may pay for idle setups."""
    if found.values is None:
        return found
    values = polished(milp, found.values)
    if values is None:
        values = milp.tidied(found.values)
    profit = milp.profit(values)
    return replace(found, values=values, profit=profit, bound=max(found.bound, profit))
