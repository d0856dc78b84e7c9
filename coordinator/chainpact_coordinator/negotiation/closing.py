"""Closing: from two sides that nearly agree to one quantity that both have planned for.

Nodes answer in turn, buyers first. Each takes over the other side's last word unless it cannot.
Every refusal makes it dearer for the other side to ask for the same again, so a dispute that
persists is pushed into other markets until some node can absorb it.
"""

from collections import Counter

import networkx as nx
import numpy as np

from chainpact_coordinator.negotiation.talks import PINNED, Exchange, K, Talks
from chainpact_proto.values import Propose, Step

# Prices of deviating from the other side's word, in multiples of the market's usual price.
TAKING_LESS = K("LESS", 10.0)
ASKING_MORE = K("MORE", 30.0)
REFUSAL_FACTOR = 3.0
DEAREST = 1e4
# Two quantities are the same within the solver's own tolerance.
SAME_ABSOLUTE, SAME_RELATIVE = 1e-7, 1e-10
# After so many refusals, a node may change its setups and trucks to comply.
REFUSALS_BEFORE_REPAIRING = K("REP",3)
REPAIR_PROBES = 20
REFUSALS_BEFORE_REPLANNING = 12


def close(talks: Talks, turns: int, replan: bool) -> Exchange[bool]:
    """Give each node up to `turns` answers. If true, `talks.targets` is a deal."""
    closing = _Closing(talks, replan)
    waiting = buyers_first(talks)
    answers: Counter[str] = Counter()
    while waiting:
        speakers = closing.apart(waiting)
        answers.update(speakers)
        if max(answers.values()) > turns:
            return False
        yield from talks.hear({node: closing.request(node) for node in speakers})
        waiting = [node for node in waiting if node not in speakers]
        for node in speakers:
            waiting += [other for other in closing.note(node) if other not in waiting]
    return True


def buyers_first(talks: Talks) -> list[str]:
    """Within a cycle, those who buy the most on balance come first."""
    chains = nx.condensation(talks.book.graph.subgraph(talks.nodes))
    value = talks.prices * talks.targets
    net_sales = {
        n: float(value[talks.at[n]] @ np.where(talks.sells[n], 1, -1)) for n in talks.nodes
    }
    return [
        node
        for level in nx.topological_generations(chains.reverse(copy=False))
        for node in sorted(
            (node for cycle in level for node in chains.nodes[cycle]["members"]),
            key=lambda node: (net_sales[node], node),
        )
    ]


class _Closing:
    def __init__(self, talks: Talks, replan: bool) -> None:
        self.talks, self.replan = talks, replan
        self.spoken = talks.pinned.copy()
        scale = np.tile(np.where(talks.pinned, PINNED, 1.0), (2, 1))
        self.over, self.under = ASKING_MORE * scale, TAKING_LESS * scale
        self.disputed = np.ones(talks.link.max() + 1)
        self.refusals: Counter[str] = Counter()

    def apart(self, waiting: list[str]) -> list[str]:
        """Those who share no market with anyone ahead of them, and so can answer at once."""
        ahead = np.zeros(len(self.spoken), bool)
        speakers = []
        for node in waiting:
            if not ahead[self.talks.at[node]].any():
                speakers.append(node)
            ahead[self.talks.at[node]] = True
        return speakers

    def request(self, node: str) -> Propose:
        talks = self.talks
        at, rows = talks.at[node], talks.rows[node]
        prices, spoken = talks.prices[at], self.spoken[at]
        # Where the other side last offered nothing, it probably has no setup or truck.
        idle = talks.said[1 - rows, at] <= SAME_ABSOLUTE
        refusals = self.refusals[node]
        stuck = self.replan and refusals >= REFUSALS_BEFORE_REPLANNING
        prices = prices * np.where(spoken, self.disputed[talks.link[at]], 1.0)
        return talks.request(
            node,
            step=Step.SOLVE if stuck else Step.COMPLETE,
            effort=REPAIR_PROBES if refusals >= REFUSALS_BEFORE_REPAIRING else 0,
            over=prices * np.where(spoken, self.over[rows, at], K("IDLE", 1.0) * idle),
            under=prices * self.under[rows, at] * spoken,
        )

    def note(self, node: str) -> list[str]:
        """Take in a node's answer, and return who must answer because of it."""
        talks = self.talks
        at, rows = talks.at[node], talks.rows[node]
        word, answer = talks.targets[at], talks.proposals[node].quantities
        differs = np.abs(answer - word) > SAME_ABSOLUTE + SAME_RELATIVE * word
        refused = differs & self.spoken[at]
        pinned = talks.pinned[at]
        # A pinned market has no other side, so the node must try again itself.
        asker = np.where(pinned, rows, 1 - rows)
        less = (answer < word) != pinned
        for prices, which in ((self.over, refused & less), (self.under, refused & ~less)):
            place = asker[which], at[which]
            prices[place] = np.minimum(prices[place] * REFUSAL_FACTOR, DEAREST)
        links = np.unique(talks.link[at[refused]])
        self.disputed[links] = np.minimum(self.disputed[links] * 3, 1e4)
        news = (differs | ~self.spoken[at]) & ~pinned
        talks.targets[at[news]] = answer[news]
        self.spoken[at] = True
        self.refusals[node] += bool(refused.any())
        book = talks.book
        others = np.where(rows, book.buyers[talks.markets[at]], book.sellers[talks.markets[at]])
        again = [node] if (refused & pinned).any() else []
        return [book.nodes[other] for other in np.unique(others[refused & ~pinned])] + again
