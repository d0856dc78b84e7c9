"""What a node can foresee on each of its links, in figures too coarse to give its tables away."""

from collections import defaultdict
from collections.abc import Sequence
from math import inf
from typing import TypeAlias

import numpy as np

from chainpact_node.network.keys import SiteItem
from chainpact_node.network.types import Link, Network
from chainpact_node.presolve.big_m import BigM, Outside
from chainpact_node.presolve.ceilings import ceilings
from chainpact_node.presolve.customers import pools
from chainpact_node.presolve.reachability import ForwardSearch
from chainpact_node.presolve.supply_curve import SupplyStep
from chainpact_node.presolve.unit_costs import unit_costs, unit_worths
from chainpact_proto.messages.values import Outlook, Vector

# Figures are rounded to ten steps per power of ten: 1, 1.26, 1.58, 2, ...
STEPS_PER_DECADE = 10

Import: TypeAlias = tuple[str, str, int, int]  # a site, item, period and age


class Arrivals:
    """The periods and ages at which goods can reach partners' sites.

    Each round of a survey only adds to what can be bought, so the search carries on from the last.
    """

    def __init__(self, network: Network) -> None:
        self._network = pools(network).network
        self._imports: set[Import] = set()
        self._search: ForwardSearch | None = None

    def given(self, imports: set[Import]) -> dict[SiteItem, list[tuple[int, int]]]:
        if self._search is None or not imports >= self._imports:
            self._search, self._imports = ForwardSearch(self._network), set()
        slots = self._search.follow(imports - self._imports).slots
        self._imports = imports
        arrivals: dict[SiteItem, list[tuple[int, int]]] = defaultdict(list)
        for site, item, period, age in sorted(s for s in slots if s[0] not in self._network.sites):
            arrivals[site, item].append((period, age))
        return arrivals


def outlooks(
    network: Network,
    theirs: Sequence[Outlook],
    *,
    ruled: bool = False,
    known: Arrivals | None = None,
) -> tuple[Outlook, ...]:
    """Our outlook on each link, given the other sides'. `ruled` is as for `BigM`."""
    known, network = known or Arrivals(network), pools(network).network
    links = list(zip(network.links, theirs, strict=True))
    offers = [(link, told) for link, told in links if link.direction == "buy" and told.periods]
    imports = {
        (link.site, link.item, period, age)
        for link, told in offers
        for period, age in zip(told.periods, told.ages, strict=True)
    }
    arrivals = known.given(imports)
    big_m = BigM(network, _outside(links), ruled=ruled)
    asks: dict[SiteItem, float] = {}
    bids: dict[str, float] = defaultdict(float)
    for link, told in offers:
        asks[link.site, link.item] = min(told.valuation, asks.get((link.site, link.item), inf))
    for link, told in links:
        if link.direction == "sell":
            bids[link.item] = max(bids[link.item], told.valuation)
    costs = unit_costs(network, asks, free_stock=True, big_m=big_m)
    worths = unit_worths(network, bids)
    ceiling = ceilings(big_m)
    resold = {link.item for link in network.links if link.direction == "buy"}

    def selling(link: Link) -> Outlook:
        key = link.site, link.item
        supply = big_m.supply.uncapacitated(*key)
        # What passes through unchanged could go round a cycle of owners, and be counted for ever.
        told = 0 < supply.cost < inf and link.item not in resold and not ruled
        return Outlook(
            periods=tuple(period for period, _ in arrivals[key]),
            ages=tuple(age for _, age in arrivals[key]),
            valuation=_near(costs.get(key, 0.0)),
            surplus=float(_above(np.array(big_m.own_surplus(link.item)))),
            least_cost=1 / float(_above(np.array(1 / supply.cost))) if told else 0.0,
            sunk=float(_above(np.array(supply.scarce))) if told else 0.0,
        )

    def buying(link: Link, told: Outlook) -> Outlook:
        useful, most = _above(big_m.own_wants(link.site, link.item))
        if not (ruled or told.sunk or told.surplus) and told.least_cost > ceiling[link.item]:
            useful = most = np.zeros_like(useful)  # No unit can pay, so no market opens.
        return Outlook(
            valuation=_near(worths[link.item]), wanted=tuple(useful.tolist()), limit=float(most[0])
        )

    return tuple(selling(k) if k.direction == "sell" else buying(k, told) for k, told in links)


def _outside(links: list[tuple[Link, Outlook]]) -> Outside:
    wanted, limit = {}, {}
    surplus: dict[SiteItem, float] = defaultdict(float)
    supply: dict[SiteItem, SupplyStep] = {}
    for link, told in links:
        key = link.site, link.item
        if link.direction == "buy":
            surplus[key] += told.surplus
            others = supply.get(key, SupplyStep(0.0, inf))
            cost = (told.least_cost or -inf) if told.periods else inf
            supply[key] = SupplyStep(others.scarce + told.sunk, min(others.cost, cost))
        elif told.wanted:
            wanted[key], limit[key] = np.array(told.wanted), told.limit
    return Outside(wanted, limit, surplus, supply)


def _above(figures: Vector) -> Vector:
    """The next step above each figure: strictly above, so that none is sent as it is."""
    steps = np.floor(np.log10(np.maximum(figures, 1e-300)) * STEPS_PER_DECADE + 1e-6) + 1
    return np.where(figures > 0, 10 ** (steps / STEPS_PER_DECADE), 0.0)


def _near(figure: float) -> float:
    if figure <= 0:
        return 0.0
    return float(10 ** (np.round(np.log10(figure) * STEPS_PER_DECADE) / STEPS_PER_DECADE))
