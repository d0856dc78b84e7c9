"""The open markets, as arrays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from chainpact_coordinator.negotiation.survey import LinkKey, Outlooks
from chainpact_proto.messages.values import Description, Indices, Market, Open, Vector

# Buyers round their wants up, and not all that is wanted pays.
_OF_WANTS = 0.8


@dataclass(frozen=True, eq=False)
class Side:
    """One node's markets: their places in the index, and whether it sells in each."""

    markets: Indices
    sells: NDArray[np.bool_]


class _Entry(NamedTuple):
    link: int
    period: int
    age: int
    limit: float
    wanted: float


class MarketIndex:
    """Every array has one entry per market."""

    def __init__(
        self,
        descriptions: Mapping[str, Description],
        outlooks: Outlooks,
        frozen_until: int = 0,
        booked: Mapping[Market, float] | None = None,
    ) -> None:
        """A market's limit leaves room for what is `booked` in it."""
        self.descriptions = descriptions
        self.nodes = list(descriptions)
        self.horizon = next(iter(descriptions.values())).calendar.periods
        self.links = list(outlooks.offers)
        entries = list(self._entries(outlooks, frozen_until, booked or {}))
        self.markets = [Market(*self.links[e.link], e.period, e.age) for e in entries]
        columns = np.array(entries, float).reshape(-1, len(_Entry._fields)).T
        self.link, self.periods, self.ages = columns[:3].astype(np.int64)
        self.limits, self.wanted = columns[3:]

        number = {node: at for at, node in enumerate(self.nodes)}
        self.sellers = np.array([number[market.seller] for market in self.markets], np.int64)
        self.buyers = np.array([number[market.buyer] for market in self.markets], np.int64)
        self.sides = {node: self._side(at) for node, at in number.items()}
        self.graph: nx.DiGraph[str] = nx.empty_graph(self.nodes, nx.DiGraph)
        self.graph.add_edges_from(self.links[link][:2] for link in np.unique(self.link))
        self.groups = [
            sorted(group, key=number.__getitem__)
            for group in nx.weakly_connected_components(self.graph)
        ]

        # Sellers that compete for one item at one site share a destination.
        places: dict[tuple[str, ...], int] = {}
        numbers = [places.setdefault(key[1:], len(places)) for key in self.links]
        self.destination = self._by_link(numbers).astype(np.int64)
        sizes = {LinkKey.of(t): t.batch_size for told in descriptions.values() for t in told.links}
        self.batch_sizes = self._by_link([sizes[key] for key in self.links])
        batched = np.unique(self.link[self.batch_sizes > 0])
        self.batch_pairs = list(dict.fromkeys(self.links[link][:2] for link in batched))
        self._take_scales(outlooks)

    def opening(self, node: str) -> Open:
        own = {LinkKey.of(terms): at for at, terms in enumerate(self.descriptions[node].links)}
        at = self.sides[node].markets
        return Open(
            links=np.array([own[self.links[link]] for link in self.link[at]], np.int64),
            periods=self.periods[at],
            ages=self.ages[at],
            limits=self.limits[at],
            wanted=self.wanted[at],
            surpluses=self.surpluses[at],
        )

    def vector(self, figures: Mapping[Market, float], default: Vector) -> Vector:
        pairs = zip(self.markets, default.tolist(), strict=True)
        return np.array([figures.get(market, otherwise) for market, otherwise in pairs], float)

    def markets_of(self, nodes: Sequence[str]) -> Indices:
        return np.unique(np.concatenate([self.sides[node].markets for node in nodes]))

    def _entries(
        self, outlooks: Outlooks, frozen_until: int, booked: Mapping[Market, float]
    ) -> Iterator[_Entry]:
        for link, key in enumerate(self.links):
            offer, want = outlooks.offers[key], outlooks.wants[key]
            # A frozen window holds promises between owners. One owner's parts made none.
            one_owner = self.descriptions[key.seller].owner == self.descriptions[key.buyer].owner
            for period, age in zip(offer.periods, offer.ages, strict=True) if want.wanted else ():
                wanted = want.wanted[period - 1]
                # Using up surpluses adds to the limit in any period.
                limit = wanted + max(0.0, want.limit - want.wanted[0]) + offer.surplus
                limit = max(limit, booked.get(Market(*key, period, age), 0.0))
                if limit > 0 and (one_owner or period > frozen_until):
                    yield _Entry(link, period, age, limit, wanted)

    def _side(self, node: int) -> Side:
        markets = np.flatnonzero((self.sellers == node) | (self.buyers == node))
        return Side(markets, self.sellers[markets] == node)

    def _by_link(self, figures: Sequence[float]) -> Vector:
        by_market: Vector = np.array(figures, float)[self.link]
        return by_market

    def _take_scales(self, outlooks: Outlooks) -> None:
        """First guesses at prices and quantities, so that users need set no scale."""
        offers = [outlooks.offers[key] for key in self.links]
        wants = [outlooks.wants[key] for key in self.links]
        self.surpluses = self._by_link([offer.surplus for offer in offers])
        self.asks = self._by_link([offer.valuation for offer in offers])
        self.worths = self._by_link([want.valuation for want in wants])
        wanted = self._by_link([max(want.wanted, default=0.0) for want in wants])
        self.usual_quantities = np.where(wanted > 0, wanted, self.limits) / self.horizon
        # Rivals start with equal shares of a period's wants.
        slots = self.destination * (self.horizon + 2) + self.periods
        rivals = np.bincount(slots)[slots]
        self.first_quantities = _OF_WANTS * np.minimum(wanted / self.horizon, self.wanted) / rivals
        # A cheap part can hold up a dear product, and its valuation must be able to get there.
        prices = np.maximum(self.asks, self.worths / 2)
        known = prices[prices > 0]
        self.usual_prices = np.where(prices > 0, prices, np.median(known) if len(known) else 1.0)
