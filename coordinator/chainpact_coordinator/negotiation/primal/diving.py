"""From fractional choices to whole ones: slope scaling, then a dive.

Slope scaling (Kim and Pardalos, 1999) charges a fixed cost F on a flow x as F / x per unit, by the
latest x. Small lots die out, large ones grow, and fixed costs enter the valuations. The dive then
holds a share of the fractions at whole numbers, and lets the partners adapt before the next.
"""

import numpy as np

from chainpact_coordinator.negotiation.admm.iteration import Admm
from chainpact_coordinator.negotiation.admm.penalty import Penalty
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.parameters import ADMM, CONSTRUCTION, PassSchedule
from chainpact_coordinator.negotiation.primal.batch_rounding import pin_batches
from chainpact_proto.messages.values import Step


def make_whole(admm: Admm, schedule: PassSchedule, scale: float = 1.0) -> Exchange[None]:
    budget, rule = admm.budget, CONSTRUCTION
    stiffer = max(rule.scale / admm.rivals, rule.least_scale)
    scale *= schedule.scale
    rounds = budget.afford(schedule.slope_scaling, rule.slope_share)
    step = float(np.clip(rule.slope_total / max(rounds, 1), *rule.slope_limits))
    for done in range(1, rounds + 1):
        if not admm.undecided:
            break
        yield from admm.round(Step.SPREAD, Penalty(scale * stiffer), effort=step)
        if admm.firm and not done % ADMM.rescale_every:
            # With no price to go by, fixed costs can make up most of a valuation.
            admm.rescale(lots=False)
    rounds = budget.afford(schedule.dive_steps * rule.dive_step_cost, rule.dive_share)
    yield from dive(admm, rounds // rule.dive_step_cost, Penalty(scale * stiffer**0.5))


def dive(admm: Admm, steps: int, penalty: Penalty) -> Exchange[None]:
    rule, deciding = CONSTRUCTION, penalty._replace(shortage=admm.shortage)
    yield from pin_batches(admm, penalty)
    for done in range(steps - 1):
        if not admm.undecided:
            break
        share = min(rule.most_dive_share, max(rule.dive_total / steps, 1 / (steps - done)))
        yield from admm.round(Step.DECIDE, deciding, effort=share)
        for _ in range(rule.rounds_between):
            yield from admm.round(Step.SPREAD, penalty, effort=rule.slope_step)
    yield from admm.round(Step.DECIDE, deciding, effort=1.0)
