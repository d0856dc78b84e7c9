"""One attempt at a deal: free some choices, let valuations shape them, and make them whole."""

from dataclasses import dataclass

from chainpact_coordinator.negotiation.closing import buyers_first
from chainpact_coordinator.negotiation.talks import Exchange, Talks, K
from chainpact_proto.values import Step

AGREED = 1e-3


@dataclass(frozen=True)
class Window:
    first_period: int = 0
    last_period: int = 0


def shape(talks: Talks, rounds: int) -> Exchange[None]:
    """Spread fixed costs over the quantities that bear them, until lots take shape."""
    for _ in range(rounds):
        yield from talks.round(Step.SPREAD, effort=min(0.7, K("SP",6) / rounds))


def dive(talks: Talks, steps: int) -> Exchange[None]:
    """Make choices whole a few at a time, and let the partners adapt in between."""
    batch_buyers = talks.book.batch_buyers.intersection(talks.nodes)
    for _ in range(2 * steps if batch_buyers else 0):
        yield from talks.round(Step.ORDER, only=batch_buyers, effort=0.5 / steps)
        yield from shape(talks, 2)
    for left in range(steps, 1, -1):
        if not talks.undecided:
            break
        yield from talks.round(Step.DECIDE, effort=min(0.5, 1.5 / steps))
        for _ in range(2):
            yield from talks.round(Step.SPREAD, effort=0.3)
    yield from talks.round(Step.DECIDE, effort=1.0)


def polish(talks: Talks, window: Window, probes: int, firmness: float = 1.0) -> Exchange[bool]:
    """Let each node try small changes to its choices. True if any made one."""
    changed = False
    order = buyers_first(talks)
    if K("SEQ",0):
        if talks.random.random() < K("REV",0): order = order[::-1]
        turns = []
        graph = talks.book.graph
        for node in order:
            for turn in turns:
                if not any(graph.has_edge(node, o) or graph.has_edge(o, node) for o in turn):
                    turn.append(node); break
            else:
                turns.append([node])
    else:
        turns = [order]
    for turn in turns:
        talks.firmness = firmness
        yield from talks.round(Step.IMPROVE, only=turn, effort=probes, **vars(window))
        talks.firmness = 1.0
        if any(talks.proposals[node].changed for node in turn):
            changed = True
            yield from talks.converge(3, AGREED)
    return changed
