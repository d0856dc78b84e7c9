"""Relax-and-fix (Pochet and Wolsey, 2006), by node: each in turn makes its choices whole.

Each does so as the master of a Benders decomposition, with the nodes before it held and those after
it relaxed. Batches stay fractions until a second pass, in which they are held too. Passes go on for
as long as they gain.
"""

from math import inf
from typing import Any

from chainpact_coordinator.negotiation.admm.iteration import Admm
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.parameters import BENDERS, REPAIR
from chainpact_coordinator.negotiation.primal.benders import Benders
from chainpact_coordinator.negotiation.primal.consensus_repair import repair_consensus
from chainpact_coordinator.negotiation.regions import Window
from chainpact_proto.messages.values import Step


def relax_and_fix(
    admm: Admm, window: Window, leaders: int, hurdle: float, *, whole: bool = False
) -> Exchange[bool]:
    """So many nodes choose afresh. The others keep their choices and batches, and only follow.

    True if that ends in an exact consensus. It gives up once it cannot gain the `hurdle`.
    """
    order = [admm.nodes[at] for at in admm.random.permutation(len(admm.nodes))][:leaders]

    def relax(nodes: list[str], noise: float = 0.0) -> Exchange[None]:
        terms: dict[str, Any] = {"effort": noise, **window._asdict()}
        yield from admm.ask({node: admm.request(node, Step.RELAX, **terms) for node in nodes})

    if admm.start_from and admm.random.random() < BENDERS.linearised:
        # Relaxed in full, those who lead later would seem to make small lots for next to nothing.
        sampled = float(admm.random.choice(BENDERS.sampled))
        yield from admm.ask(
            {
                node: admm.request(node, Step.RELAX, upward=True, effort=sampled)
                for node in order[1:]
            }
        )
        yield from relax(order[:1], admm.random.uniform(0, BENDERS.slight_perturbation))
    else:
        yield from relax(order, admm.random.uniform(0, BENDERS.perturbation))
    held, gain = set(admm.nodes) - set(order), -inf

    def lead(node: str, tolerance: float = BENDERS.tolerance) -> Exchange[float]:
        return Benders(admm, node, held, whole=whole).solve(window, tolerance)

    def behind(slack: float) -> bool:
        return gain < hurdle - slack * admm.turnover

    for leader in order:
        if leader != order[0]:
            yield from relax([leader])
        gain = yield from lead(leader)
        # Where all must trade, the second pass may yet mend choices that are infeasible together.
        if behind(BENDERS.slack) and leader != order[0] and not admm.firm:
            return False
    held.add(order[-1])
    for done, leader in enumerate(order * BENDERS.passes, 1):
        before, gain = gain, (yield from lead(leader))
        held.add(leader)
        # Gains can be compared only once all hold their batches.
        stalled = done >= len(order) and gain < before + BENDERS.tolerance * admm.turnover
        if stalled or (done >= len(order) - 1 and behind(BENDERS.slack)):
            break
    if behind(BENDERS.relaxed_tolerance):
        return False
    # ADMM finds the valuations that go with these choices, and its quantities are dropped.
    targets = admm.targets.copy()
    yield from admm.converge(BENDERS.pricing_rounds)
    admm.targets = targets
    yield from lead(leader, BENDERS.last_tolerance)
    return (yield from repair_consensus(admm, REPAIR.exact._replace(whole=whole)))
