"""The best deal so far, and the plans that nodes keep for it."""

import secrets
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count

import numpy as np

from chainpact_coordinator.negotiation.book import Book
from chainpact_coordinator.negotiation.outcome import Deal
from chainpact_coordinator.negotiation.talks import Exchange, Talks
from chainpact_proto.values import Keep, Standalone


class Standing:
    """Each group's best trade, which counts only while it beats the group's standing alone."""

    def __init__(self, book: Book, groups: Sequence[list[str]]) -> None:
        self.book, self.groups = book, groups
        self.quantities = np.zeros(len(book.markets))
        self.valuations = book.asks.copy()
        self.gains: dict[str, float] = {}
        self.plans: dict[str, str] = {}
        self.alone: dict[str, Standalone] = {}
        self.alone_plans: dict[str, str] = {}
        self.changed = False
        # Names must differ from those of any other negotiation in the same run.
        self._names = (f"{secrets.token_hex(4)}-{number}" for number in count(1))
        self._kept: dict[str, list[str]] = defaultdict(list)
        self._published: list[Deal] = []

    def new_name(self) -> str:
        return next(self._names)

    def gain_of(self, nodes: Sequence[str]) -> float:
        return sum(self.gains.get(node, -np.inf) for node in nodes)

    def gain_alone(self, nodes: Sequence[str]) -> float:
        return sum(self.alone[n].gain if self.alone[n].found else -np.inf for n in nodes)

    def best_gain(self) -> float | None:
        total = sum(max(self.gain_of(group), self.gain_alone(group)) for group in self.groups)
        return total if np.isfinite(total) else None

    def note_alone(self, name: str, replies: Mapping[str, Standalone]) -> None:
        for node, reply in replies.items():
            before = self.alone.get(node)
            self.alone[node] = reply
            if reply.found and (not before or not before.found or reply.gain > before.gain):
                self.alone_plans[node] = name
                self.changed = True

    def resume(self, deal: Deal) -> None:
        """Take over the groups of an earlier deal that traded only among themselves."""
        open_markets = set(self.book.markets)
        cut_off = {n for m in deal.quantities if m not in open_markets for n in (m.seller, m.buyer)}
        quantities = self.book.vector(deal.quantities, self.quantities)
        self.valuations = self.book.vector(deal.valuations, self.valuations)
        for group in self.groups:
            if all(node in deal.plans and node not in cut_off for node in group):
                markets = self.book.markets_of(group)
                self.quantities[markets] = quantities[markets]
                self.gains |= {node: deal.gains[node] for node in group}
                self.plans |= {node: deal.plans[node] for node in group}
        self.changed = True

    def consider(self, talks: Talks, margin: float = 0.0) -> Exchange[bool]:
        """Adopt closed talks if they gain more than the same nodes do now."""
        gains = {node: talks.proposals[node].gain for node in talks.nodes}
        if sum(gains.values()) <= self.gain_of(talks.nodes) + margin:
            return False
        name = self.new_name()
        yield {node: Keep(name, self._spare_plans(node, name)) for node in talks.nodes}
        self.quantities[talks.markets] = talks.targets
        self.valuations[talks.markets] = talks.valuations
        self.gains |= gains
        self.plans |= dict.fromkeys(talks.nodes, name)
        self.changed = True
        return True

    def deal(self) -> Deal | None:
        """The best deal, whose plans are safe from now until two more have been taken."""
        if self.best_gain() is None:
            return None
        quantities, gains, plans = self.quantities.copy(), {}, {}
        for group in self.groups:
            if self.gain_of(group) > self.gain_alone(group):
                gains |= {node: self.gains[node] for node in group}
                plans |= {node: self.plans[node] for node in group}
            else:
                quantities[self.book.markets_of(group)] = 0
                gains |= {node: self.alone[node].gain for node in group}
                plans |= {node: self.alone_plans[node] for node in group}
        markets = self.book.markets
        traded = {markets[at]: float(quantities[at]) for at in np.flatnonzero(quantities > 1e-9)}
        deal = Deal(traded, dict(zip(markets, self.valuations.tolist(), strict=True)), gains, plans)
        self._published = [*self._published[-1:], deal]
        self.changed = False
        return deal

    def _spare_plans(self, node: str, new: str) -> tuple[str, ...]:
        needed = {self.plans.get(node), *(deal.plans[node] for deal in self._published)}
        spare = tuple(name for name in self._kept[node] if name not in needed)
        self._kept[node] = [name for name in self._kept[node] if name in needed] + [new]
        return spare
