"""Fractional diving (Achterberg, 2007): hold fractional choices at whole numbers, and solve again.

The most urgent go first, by  fraction^2 * stake.  The last few are tried both ways.
"""

from math import ceil, inf

import numpy as np

from chainpact_node.solver.choices import IntegerChoices
from chainpact_node.solver.milp import MIP_TOLERANCE
from chainpact_node.solver.parameters import DIVING
from chainpact_proto.messages.values import Indices, Vector
from chainpact_proto.runtime.deadline import Deadline


def dive(
    choices: IntegerChoices,
    share: float,
    random: np.random.Generator,
    deadline: Deadline,
    branchings: int = 0,
) -> bool:
    """Hold a share of the fractions at whole numbers. False if that leaves no solution.

    When no fraction is left, every choice is held.
    """
    relaxation = choices.relaxation
    if relaxation.solve() is None:
        return False
    solution = relaxation.values()
    quota = inf if share >= 1 else ceil(share * len(choices.fractional(solution)))
    branchings, may_round_all = branchings or DIVING.most_branchings, share >= 1
    while len(undecided := choices.fractional(solution)) and quota > 0:
        values = solution[choices.columns[undecided]]
        weights = (choices.stakes + choices.rents)[undecided]
        urgency = (values % 1) ** 2 * weights * random.uniform(0.5, 1.5, len(values))
        order = np.argsort(-urgency, kind="stable")
        if deadline.passed:
            branchings = 0
            if may_round_all and _round_all(choices, solution):
                break
            may_round_all = False
        bulk = order[: max(0, int(min(quota, len(order))) - branchings)]
        done = _round_up(choices, undecided[bulk], np.ceil(values[bulk]))
        if not done:
            if not _branch(choices, int(undecided[order[0]]), float(values[order[0]])):
                return False
            done, branchings = 1, max(0, branchings - 1)
        solution = relaxation.values()
        quota -= done
    if not len(undecided):
        choices.hold(np.round(solution[choices.columns]))
    choices.charge(choices.surcharges)
    return True


def _round_all(choices: IntegerChoices, solution: Vector) -> bool:
    """Hold every choice at once, with each fraction rounded up, if that leaves a solution."""
    free = np.flatnonzero(choices.free)
    choices.hold(np.ceil(solution[choices.columns[free]] - MIP_TOLERANCE), free)
    choices.relaxation.start_afresh()
    if choices.relaxation.solve() is None:
        choices.release(free)
    return not choices.free.any()


def _round_up(choices: IntegerChoices, which: Indices, values: Vector) -> int:
    """Hold as long a run of these as leaves a solution, and return its length."""
    while len(which) > 1:
        choices.hold(values, which)
        if choices.relaxation.solve() is not None:
            return len(which)
        choices.release(which)
        which, values = which[: len(which) // 2], values[: len(which) // 2]
    return 0


def _branch(choices: IntegerChoices, choice: int, value: float) -> bool:
    relaxation, which = choices.relaxation, np.array([choice])
    down, up = np.array([np.floor(value)]), np.array([np.ceil(value)])
    choices.hold(up, which)
    with_up = relaxation.solve()
    # Once it is whole, the choice pays no surcharge.
    refund = choices.extra_costs[choice]
    choices.hold(down, which)
    if relaxation.solve(above=-inf if with_up is None else with_up + refund) is not None:
        return True
    choices.hold(up, which)
    return relaxation.solve() is not None
