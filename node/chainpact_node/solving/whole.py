"""The best plan of one model, within a time limit."""

from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING

from chainpact_node.solving.highs import Solution, polished, solve_mip

if TYPE_CHECKING:
    from chainpact_node.model import PlanningModel

DEFAULT_GAP = 1e-5


def solve(
    model: "PlanningModel",
    *,
    seconds: float | None = None,
    gap: float = DEFAULT_GAP,
    nodes: int | None = None,
) -> Solution:
    """`model.plan(solution.values)` is the plan, where `values` is not None.

    A limit on branch-and-bound `nodes`, with none on `seconds`, makes the result repeatable.
    """
    milp = model.milp
    found = solve_mip(milp, seconds=inf if seconds is None else seconds, gap=gap, nodes=nodes)
    if found.values is None:
        return found
    values = polished(milp, found.values)
    if values is None:
        values = milp.tidied(found.values)
    profit = milp.profit(values)
    return replace(found, values=values, profit=profit, bound=max(found.bound, profit))
