"""The best deal so far, and the plans that nodes keep for it."""

import secrets
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import count
from math import inf

import networkx as nx
import numpy as np

from chainpact_coordinator.negotiation.admm.iteration import Admm
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.markets import MarketIndex
from chainpact_coordinator.negotiation.outcome import BOOK_PLAN, Deal
from chainpact_proto.messages.values import Keep, Standalone, Vector

# Anything smaller is the solver's noise.
NO_TRADE = 5e-7


class Consensus:
    """Quantities that both sides have planned for, with each node's gain and kept plan."""

    def __init__(self, markets: int) -> None:
        self.quantities = np.zeros(markets)
        self.gains: dict[str, float] = {}
        self.plans: dict[str, str] = {}

    def gain_of(self, nodes: Collection[str]) -> float:
        return sum(self.gains.get(node, -inf) for node in nodes)

    def update(self, admm: Admm, plan: str) -> None:
        self.quantities[admm.markets] = admm.targets
        self.gains |= {node: admm.proposals[node].gain for node in admm.nodes}
        self.plans |= dict.fromkeys(admm.nodes, plan)


class Incumbent(Consensus):
    """The search's best trade so far, in which whole items may be fractions.

    `finished` is the best that can be carried out. `best` takes that, the baseline or standing
    alone for each set of nodes that trade together, whichever gains most.
    """

    def __init__(self, index: MarketIndex, baseline: Deal | None = None) -> None:
        super().__init__(len(index.markets))
        self.index, self.baseline = index, baseline
        self.valuations = np.zeros(len(index.markets))
        self.finished = Consensus(len(index.markets))
        self.unrounded: set[str] = set()  # the nodes of groups that have whole items
        self.alone: dict[str, Standalone] = {}
        self.alone_plans: dict[str, str] = {}
        self.best: Deal | None = None
        self._previous: Deal | None = None
        self._fallback = baseline
        self._changed = baseline is not None
        # Names must differ from those of any other negotiation in the same run.
        prefix = secrets.token_hex(4)
        self._names = (f"{prefix}-{number}" for number in count(1))
        self._kept: dict[str, list[str]] = defaultdict(list)

    def new_name(self) -> str:
        return next(self._names)

    def gain_alone(self, nodes: Collection[str]) -> float:
        return sum(self.alone[node].gain if self.alone[node].found else -inf for node in nodes)

    def gain_booked(self, nodes: Collection[str]) -> float:
        return sum(self.baseline.gains.get(n, -inf) for n in nodes) if self.baseline else -inf

    def note_alone(self, name: str, replies: Mapping[str, Standalone]) -> None:
        for node, reply in replies.items():
            if reply.found and (node not in self.alone_plans or reply.gain > self.alone[node].gain):
                self.alone_plans[node] = name
                self._changed = True
            self.alone[node] = reply

    def note_untraded(self) -> None:
        """The plan of a node that the best deal leaves out of trade may be its best alone."""
        if deal := self.best:
            for node in deal.gains.keys() - {n for m in deal.quantities for n in m[:2]}:
                gain, plan = deal.gains[node], deal.plans[node]
                better = gain > self.gain_alone([node]) + 1e-6 * (1 + abs(gain))
                if better and not plan.startswith(BOOK_PLAN):
                    self.alone[node] = Standalone(found=True, proven=False, gain=gain)
                    self.alone_plans[node] = plan

    def resume(self, deal: Deal) -> None:
        """Take over an earlier deal for each group whose trades can all still happen."""
        open_markets = set(self.index.markets)
        cut_off = {n for m in deal.quantities if m not in open_markets for n in (m.seller, m.buyer)}
        # The search cannot start from these. The deal's other parts still stand beside the book.
        cut_off |= {node for node, plan in deal.plans.items() if plan.startswith(BOOK_PLAN)}
        if self.baseline:
            gains = {node: gain for node, gain in deal.gains.items() if node not in cut_off}
            rest = replace(deal, gains=gains)
            self._fallback = _better_parts(self.index.nodes, rest, self.baseline)
        quantities = self.index.vector(deal.quantities, self.quantities)
        for group in self.index.groups:
            markets = self.index.markets_of(group)
            if quantities[markets].any() and all(
                n in deal.plans and n not in cut_off for n in group
            ):
                for consensus in (self, self.finished):
                    consensus.quantities[markets] = quantities[markets]
                    consensus.gains |= {node: deal.gains[node] for node in group}
                    consensus.plans |= {node: deal.plans[node] for node in group}
                self._changed = True

    def consider(self, admm: Admm) -> Exchange[None]:
        """Adopt an exact consensus if it gains more than the same nodes do now."""
        if admm.gain > self.gain_of(admm.nodes) + 1e-9 * admm.turnover:
            name = yield from self.keep(admm, finished=self.unrounded.isdisjoint(admm.nodes))
            self.update(admm, name)
            self.valuations[admm.markets] = admm.valuations

    def keep(self, admm: Admm, *, finished: bool) -> Exchange[str]:
        """Have the nodes keep the plans of an exact consensus, and return their name."""
        name = self.new_name()
        yield {node: Keep(name, self._spare_plans(node, name)) for node in admm.nodes}
        if finished:
            self.finished.update(admm, name)
            self._changed = True
        return name

    def publish(self, relaxed: Vector) -> Deal | None:
        """The best deal, if it is new. Its plans are safe until two more have followed.

        A market that it leaves unused gets the `relaxed` valuation: with choices held, any that
        keeps the market shut would do.
        """
        if not self._changed:
            return None
        self._changed = False
        markets, nodes, finished = self.index.markets, self.index.nodes, self.finished
        traded = finished.quantities > NO_TRADE
        deal = Deal(
            {markets[at]: _denoised(finished.quantities[at]) for at in np.flatnonzero(traded)},
            dict(zip(markets, np.where(traded, self.valuations, relaxed).tolist(), strict=True)),
            finished.gains,
            finished.plans,
        )
        alone = {node: self.alone[node].gain for node in self.alone_plans}
        deal = _better_parts(nodes, deal, Deal({}, {}, alone, self.alone_plans))
        if self._fallback:
            deal = _better_parts(nodes, deal, self._fallback)
        if len(deal.gains) < len(nodes):
            return None
        self._previous, self.best = self.best, deal
        return deal

    def _spare_plans(self, node: str, new: str) -> tuple[str, ...]:
        published = (deal.plans[node] for deal in (self._previous, self.best) if deal)
        needed = {self.plans.get(node), self.finished.plans.get(node), *published}
        spare = tuple(name for name in self._kept[node] if name not in needed)
        self._kept[node] = [name for name in self._kept[node] if name in needed] + [new]
        return spare


def _denoised(quantity: float) -> float:
    """Orders are read by people: 60, and not the solver's 59.9999999999981."""
    return float(f"{quantity:.12g}")


def _better_parts(nodes: list[str], deal: Deal, fallback: Deal) -> Deal:
    """For each set of nodes that trade together in either, the one that gains more.

    Nodes that have a plan in neither are left out.
    """
    trade: nx.Graph[str] = nx.empty_graph(nodes)
    trade.add_edges_from(market[:2] for market in (*deal.quantities, *fallback.quantities))
    chosen: dict[str, Deal] = {}
    for part in map(sorted, nx.connected_components(trade)):
        gain, least = (sum(d.gains.get(node, -inf) for node in part) for d in (deal, fallback))
        if max(gain, least) > -inf:
            chosen |= dict.fromkeys(part, deal if gain > least else fallback)
    planned = [node for node in nodes if node in chosen]
    return Deal(
        {
            m: q
            for d in (deal, fallback)
            for m, q in d.quantities.items()
            if chosen.get(m.seller) is d
        },
        deal.valuations,
        {node: chosen[node].gains[node] for node in planned},
        {node: chosen[node].plans[node] for node in planned},
    )
