"""Adding and dropping many held choices at once, with the linear program as the judge.

A lot of size x is worth its fixed cost F if each unit is worth F / x. So a sample of the choices
may fall, at that slope, while the others stay paid for. Any choice may also rise, at a premium on a
usual lot's slope, so that no drop leaves a partner without a plan. A dive makes them whole again.
"""

import numpy as np
from numpy.typing import NDArray

from chainpact_node.solver.choices import IntegerChoices
from chainpact_node.solver.milp import MIP_TOLERANCE
from chainpact_node.solver.parameters import ADD_DROP
from chainpact_proto.messages.values import Vector


def linearise(choices: IntegerChoices, share: float, random: np.random.Generator) -> None:
    """Let every choice rise, and this share of those that are made fall by one."""
    rule, relaxation, milp = ADD_DROP, choices.relaxation, choices.relaxation.milp
    if relaxation.solve() is None:
        return
    used = milp.needed(relaxation.values())[np.searchsorted(milp.integers, choices.columns)]
    whole = np.clip(np.ceil(used - MIP_TOLERANCE), choices.least, choices.most)
    made, filled = whole > choices.least, np.clip(used - whole + 1, rule.least_filled, 1)
    usual = _usual_filling(choices, filled, made)
    chances = share * np.where(filled < rule.small * usual, rule.small_factor, 1)
    sampled = made & (random.random(len(made)) < chances)
    relaxation.set_bounds(choices.columns, whole - sampled, choices.most)
    dropping = np.minimum(rule.dropping / filled, rule.dearest / usual)
    choices.charge(np.where(sampled, dropping, (rule.adding if share else rule.mending) / usual))


def _usual_filling(choices: IntegerChoices, filled: Vector, made: NDArray[np.bool_]) -> Vector:
    """How much of each choice the mean lot of its series would fill."""
    series = np.unique(choices.series, return_inverse=True)[1]
    lots, count = (np.bincount(series, made * x)[series] for x in (filled * choices.sizes, 1.0))
    otherwise = filled[made].mean() if made.any() else 1.0
    usual = np.where(count > 0, lots / np.maximum(count, 1) / choices.sizes, otherwise)
    return np.clip(usual, ADD_DROP.least_filled, 1)
