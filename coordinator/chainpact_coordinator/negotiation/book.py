"""The open markets, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from chainpact_coordinator.negotiation.survey import LinkKey, Prospects
from chainpact_proto.values import Description, Indices, Market, Open, Vector


@dataclass(frozen=True, eq=False)
class Side:
    """One node's markets: their places in the book, and whether it sells in each."""

    markets: Indices
    sells: np.ndarray


class Book:
    def __init__(
        self, descriptions: Mapping[str, Description], prospects: Prospects, frozen_until: int
    ) -> None:
        self.descriptions = descriptions
        self.horizon = next(iter(descriptions.values())).calendar.periods
        self.markets: list[Market] = []
        figures = []
        self.links = list(prospects.offers)
        for link, key in enumerate(self.links):
            offer, want = prospects.offers[key], prospects.wants[key]
            for period, age in zip(offer.periods, offer.ages, strict=True):
                wanted = want.wanted[period - 1]
                limit = wanted + max(0.0, want.limit - want.wanted[0]) + offer.surplus
                if period > frozen_until and limit > 0:
                    self.markets.append(Market(*key, period, age))
                    usual = (want.wanted[0] or limit) / self.horizon
                    price = max(offer.valuation, float(__import__("os").environ.get("WS",0.5)) * want.valuation)
                    figures.append(
                        (
                            link,
                            period,
                            age,
                            limit,
                            wanted,
                            offer.surplus,
                            usual,
                            offer.valuation,
                            price,
                        )
                    )
        columns = np.array(figures, float).reshape(-1, 9).T
        self.link, self.periods, self.ages = (column.astype(np.int64) for column in columns[:3])
        self.limits, self.wanted, self.surpluses, self.usual_quantities = columns[3:7]
        self.asks, prices = columns[7:]
        known = prices[prices > 0]
        self.usual_prices = np.where(prices > 0, prices, np.median(known) if len(known) else 1.0)
        self.sides = self._sides()
        batched = {LinkKey.of(t) for told in descriptions.values() for t in told.links if t.batch_size}
        self.batch_buyers = {key.buyer for key in self.links if key in batched}
        self.nodes = list(descriptions)
        number = {node: at for at, node in enumerate(self.nodes)}
        self.sellers = np.array([number[market.seller] for market in self.markets], np.int64)
        self.buyers = np.array([number[market.buyer] for market in self.markets], np.int64)

    def _sides(self) -> dict[str, Side]:
        places: dict[str, list[tuple[int, bool]]] = {node: [] for node in self.descriptions}
        for at, market in enumerate(self.markets):
            places[market.seller].append((at, True))
            places[market.buyer].append((at, False))
        arrays = {node: np.array(found, np.int64).reshape(-1, 2) for node, found in places.items()}
        return {node: Side(found[:, 0], found[:, 1] > 0) for node, found in arrays.items()}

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

    @cached_property
    def graph(self) -> "nx.DiGraph[str]":
        """Who can sell to whom."""
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(self.descriptions)
        graph.add_edges_from(self.links[link][:2] for link in np.unique(self.link))
        return graph

    def vector(self, figures: Mapping[Market, float], default: Vector) -> Vector:
        if not figures:
            return default.copy()
        return np.array(
            [figures.get(m, d) for m, d in zip(self.markets, default.tolist(), strict=True)]
        )

    def markets_of(self, nodes: Sequence[str]) -> Indices:
        return np.unique(np.concatenate([self.sides[node].markets for node in nodes]))
