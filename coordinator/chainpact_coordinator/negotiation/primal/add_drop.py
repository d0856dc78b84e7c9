"""Adding and dropping choices in all nodes at once, with ADMM as the judge.

Nodes charge a sample of their whole choices by the unit again, and let any other rise at a premium.
While ADMM runs, partners follow a lot that shrinks, or bid it back up. Then all is made whole.
"""

from chainpact_coordinator.negotiation.admm.iteration import Admm
from chainpact_coordinator.negotiation.admm.penalty import Penalty
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.parameters import COMPLETION, DROPPING, MENDING, AddDropPass
from chainpact_proto.messages.values import Step


def add_and_drop(admm: Admm, passes: int) -> Exchange[None]:
    rounds, share = DROPPING.rounds
    for _ in range(admm.budget.afford(passes * rounds, share) // rounds):
        yield from _pass(admm, DROPPING)


def mend(admm: Admm) -> Exchange[None]:
    """Add to choices that are infeasible together, as rising valuations ask for it."""
    stiff = MENDING._replace(scale=MENDING.scale / admm.weight)  # A low weight is only for timing.
    for _ in range(COMPLETION.mendings):
        if not (yield from _pass(admm, stiff)):
            break


def _pass(admm: Admm, rule: AddDropPass) -> Exchange[bool]:
    """True if it left anything to decide."""
    penalty = Penalty(rule.scale, rule.span)
    yield from admm.round(Step.RELAX, penalty, upward=True, effort=rule.sampled)
    yield from admm.converge(admm.budget.afford(*rule.rounds), 0.0, penalty)
    undecided, deciding = admm.undecided, penalty._replace(shortage=rule.shortage)
    yield from admm.round(Step.DECIDE, deciding, effort=1.0, repairs=rule.branchings)
    return undecided > 0
