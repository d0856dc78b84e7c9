"""Quantities that no best plan exceeds, derived from the data: the model's big-Ms.

Two things make a plan move goods. Something downstream *wants* them: demand, a recipe, an end
value, a rule. Or they are a *surplus*, there whether wanted or not, which is cheaper to ship
away or to work into something else than to keep.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import networkx as nx
import numpy as np

from chainpact_node.network.activities import Activity, activities
from chainpact_node.network.keys import Delivery, SiteItem
from chainpact_node.network.tolerances import TRACE
from chainpact_node.network.types import ByPeriod, Network
from chainpact_node.presolve import wants
from chainpact_node.presolve.figures import excesses, keeping_costs, sizes
from chainpact_node.presolve.ordering import components_first
from chainpact_node.presolve.reachability import given_stock
from chainpact_node.presolve.supply_curve import SupplyCurve, SupplyStep
from chainpact_proto.messages.values import Vector

# Making up for decay is allowed to multiply a quantity by this much at most.
MOST_DECAY_FACTOR = 100.0
# A want is cut to so many times what is worth supplying, and never to fewer units than this.
# Ordinary figures so stay as they are written.
HEADROOM, HARMLESS = 10.0, 1e3
# A by-product is a surplus; working that off takes more runs, and they yield more of it.
BYPRODUCT_PASSES = 3
# Nobody makes goods to free the room of a trace in them, unless that is this much of a store.
REAL_ROOM = 0.01


class MarketSize(NamedTuple):
    limit: float
    wanted: float = inf  # the most of use to the buyer
    surplus: float = inf  # the most that sellers might want to be rid of


@dataclass(frozen=True)
class Outside:
    """What partners add: their wants at the sites we deliver to, their goods at ours."""

    wanted: Mapping[SiteItem, Vector] = field(default_factory=dict)
    limit: Mapping[SiteItem, float] = field(default_factory=dict)
    surplus: Mapping[SiteItem, float] = field(default_factory=dict)
    # A link that is left out may bring any quantity, at any price.
    supply: Mapping[SiteItem, SupplyStep] = field(default_factory=dict)

    @classmethod
    def of(cls, horizon: int, markets: Mapping[Delivery, MarketSize]) -> "Outside":
        """A market's figures cover its own period and all later ones."""
        wanted: dict[SiteItem, Vector] = defaultdict(lambda: np.zeros(horizon + 1))
        limit: dict[SiteItem, float] = defaultdict(float)
        surplus: dict[SiteItem, float] = defaultdict(float)
        bought: dict[SiteItem, float] = defaultdict(float)
        for market, size in markets.items():
            key = market.site, market.item
            if market.direction == "sell":
                so_far = wanted[key][: market.period]
                np.maximum(so_far, min(size.wanted, size.limit), out=so_far)
                limit[key] = max(limit[key], size.limit)
            else:
                surplus[key] = max(surplus[key], min(size.surplus, size.limit))
                bought[key] += size.limit
        supply = {key: SupplyStep(total, inf) for key, total in bought.items()}
        return cls(dict(wanted), dict(limit), dict(surplus), supply)


class BigM:
    """Wants are arrays over periods 1..T+1 of the most that can be used from then on.

    Row 0 of such an array is what is useful. Row 1 also covers working off surpluses.
    `ruled` allows for a planner's own rules, which may require what does not pay. `liftable` relies
    on no capacity, so that any may be lifted later.
    """

    def __init__(
        self,
        network: Network,
        outside: Outside | None = None,
        *,
        ruled: bool = False,
        liftable: bool = False,
    ) -> None:
        self.network, self._ruled, self._liftable = network, ruled, liftable
        outside = outside or Outside()
        # By item and then by site: what is wanted there, and there or anywhere further on.
        self._own: dict[str, dict[str, Vector]] = defaultdict(dict)
        self._wants: dict[str, dict[str, Vector]] = defaultdict(dict)
        self._surplus: dict[str, float] = defaultdict(float)
        self._pushed: dict[str, float] = defaultdict(float)
        self._workoff: dict[object, float] = {}
        self._excesses = excesses(network)
        self._decay: dict[str, float] = defaultdict(float)
        self._routes: dict[str, nx.DiGraph[str]] = defaultdict(nx.DiGraph)
        for (_, item), quantity in outside.surplus.items():
            self._pushed[item] += quantity
        for (_, item), periods in network.storage.items():
            self._decay[item] = max(self._decay[item], *(row.decay for row in periods.values()))
        self._note_surpluses()
        self.supply = self._supply_curve(outside)
        for want in (*wants.sales(network), *wants.end_values(network)):
            self._want(want.site, want.item, self._cut(want))
        for key, wanted in outside.wanted.items():
            both = np.array([wanted, np.full_like(wanted, outside.limit[key])])
            self._want(*key, self._cut(wants.Want(*key, both)))
        self._pass_through_recipes()

    def useful(self, site: str, item: str, period: int) -> float:
        """The most that anything wants of goods arriving here in this period."""
        return float(self._wanted(site, item)[0, min(period, self.network.horizon + 1) - 1])

    def most(self, site: str, item: str, period: int) -> float:
        """`useful`, plus what working off surpluses further on might take."""
        return float(self._wanted(site, item)[1, min(period, self.network.horizon + 1) - 1])

    def lot(self, activity: Activity, period: int) -> tuple[float, float]:
        """The useful and the most that one run, order or shipment need be."""
        terms = activity.terms[period]
        arrival = min(period + terms.lead_time, self.network.horizon + 1)
        useful = most = 0.0
        for item, each in terms.outputs.items():
            wanted = self._wanted(activity.destination, item)
            useful += wanted.item(0, arrival - 1) / each
            most += wanted.item(1, arrival - 1) / each
        most += self._workoff.get(activity.key, 0.0)
        if activity.decision == "ship":
            spare = self.surplus(activity.item) + terms.step
            return useful + spare, most + spare
        possible = inf if self._liftable else sizes(self.network)[activity.key][period]
        return (
            min(possible, max(terms.least, useful) + terms.step),
            min(possible, max(terms.least, most) + terms.step),
        )

    def worth_supplying(self, site: str, item: str, quantity: float, worth: float) -> float:
        """The quantity, or less if it is far more than can be had for that worth."""
        if quantity <= HARMLESS:
            return quantity
        most = self.supply.most(site, item, inf if self._ruled else worth)
        return min(quantity, max(HARMLESS, HEADROOM * most))

    def surplus(self, item: str) -> float:
        return self._surplus[item] + self._pushed[item]

    def works_off(self, run: Activity) -> bool:
        """Whether it may pay for the sake of a component that is there anyway."""
        return self._workoff[run.key] > 0

    def own_surplus(self, item: str) -> float:
        """The surplus without what partners push at us as this same item."""
        return self._surplus[item]

    def own_wants(self, site: str, item: str) -> Vector:
        """The wants without what we would only pass on to partners as this same item."""
        own = [s for s in self._downstream(site, item) if s in self.network.sites]
        return self._total(own, item)

    def _largest(self, activity: Activity) -> ByPeriod[float]:
        if self._liftable:
            return dict.fromkeys(activity.terms, inf)
        return sizes(self.network)[activity.key]

    def _wanted(self, site: str, item: str) -> Vector:
        known = self._wants[item]
        if site not in known:
            known[site] = self._total(self._downstream(site, item), item)
        return known[site]

    def _downstream(self, site: str, item: str) -> list[str]:
        routes = self._routes.get(item)
        return (
            [site, *sorted(nx.descendants(routes, site))] if routes and site in routes else [site]
        )

    def _total(self, sites: list[str], item: str) -> Vector:
        total, own = np.zeros((2, self.network.horizon + 1)), self._own[item]
        for site in sites:
            if site in own:
                total += own[site]
        if self._decay.get(item):
            kept = (1 - self._decay[item]) ** np.arange(self.network.horizon, -1, -1)
            total /= np.maximum(kept, 1 / MOST_DECAY_FACTOR)
        return total

    def _want(self, site: str, item: str, quantities: Vector) -> None:
        self._own[item][site] = self._own[item].get(site, 0.0) + quantities
        self._wants.pop(item, None)

    def _note_surpluses(self) -> None:
        network = self.network
        for place, quantity in given_stock(network).items():
            self._surplus[place.item] += quantity
        for want in wants.minimums(network):
            self._want(want.site, want.item, want.quantities)
            self._surplus[want.item] += float(want.quantities[0])
        for way in activities(network).values():
            if way.decision == "produce":
                continue
            excess = self._excesses[way.key].values()
            self._surplus[way.item] += sum(excess)
            if way.decision == "ship":
                self._routes[way.item].add_edge(way.site, way.destination)
                if any(excess):
                    in_time = np.arange(network.horizon + 1) < network.horizon
                    self._want(way.site, way.item, np.outer([max(excess), sum(excess)], in_time))

    def _supply_curve(self, outside: Outside) -> SupplyCurve:
        network = self.network
        sunk = defaultdict(float, {item: self.surplus(item) for item in network.items})
        for run in components_first(network):
            sunk[run.item] += sum(self._excesses[run.key].values())
        for key, periods in network.demand.items():
            sunk[key.item] += sum(row.min_quantity for row in periods.values())
        bought = {(k.site, k.item): SupplyStep() for k in network.links if k.direction == "buy"}
        return SupplyCurve(
            network, sunk, {**bought, **outside.supply}, capacities=not self._liftable
        )

    def _cut(self, want: wants.Want) -> Vector:
        most = self.worth_supplying(want.site, want.item, want.quantities.max(), want.worth)
        return np.minimum(want.quantities, most)

    def _pass_through_recipes(self) -> None:
        runs = components_first(self.network)
        own, surplus = self._own, self._surplus
        made: dict[object, float] = {}
        for _ in range(BYPRODUCT_PASSES if any(self.network.byproducts.values()) else 1):
            self._own = defaultdict(dict, {item: dict(sites) for item, sites in own.items()})
            self._surplus = surplus.copy()
            self._wants.clear()
            for run in runs:
                outputs = next(iter(run.terms.values())).outputs
                for item, each in outputs.items() if len(outputs) > 1 else ():
                    self._surplus[item] += max(each, item == run.item) * made.get(run.key, 0.0)
            for run in runs:
                self._pass_surplus_on(run)
            made = {run.key: self._pass_wants_on(run) for run in reversed(runs)}

    def _pass_surplus_on(self, run: Activity) -> None:
        spare = (self.surplus(item) / run.inputs[item] for item in self._worth_using_up(run))
        workoff = self._workoff[run.key] = max(spare, default=0.0)
        rounding = sum(self._excesses[run.key].values())
        possible = sum(self._largest(run).values())
        self._surplus[run.item] += min(workoff + rounding, possible)

    def _worth_using_up(self, run: Activity) -> list[str]:
        """The components that can be impossible to keep, or dearer to keep than to use up."""
        network, site, costs = self.network, run.site, keeping_costs(self.network)
        keeping = sum(used * costs[site, item] for item, used in run.inputs.items())
        if any(terms.unit_cost < keeping for terms in run.distinct_terms) or any(
            rule.decision == "stock" and rule.site == site for rule in network.fixed
        ):
            return list(run.inputs)
        room = min(row.capacity for row in network.sites[site].values())
        return [
            item
            for item, used in (run.inputs.items() if room < inf else ())
            if used >= TRACE or self.surplus(item) * network.items[item].volume > REAL_ROOM * room
        ]

    def _pass_wants_on(self, run: Activity) -> float:
        """Returns the most that all its runs come to."""
        horizon = self.network.horizon
        shares = (terms.outputs for terms in run.distinct_terms)
        outputs = min(shares, key=lambda share: share[run.item])
        wanted = np.sum([self._wanted(run.site, i) / each for i, each in outputs.items()], axis=0)
        useful, most = wanted.tolist()
        made, workoff = np.zeros((2, horizon + 1)), self._workoff[run.key]
        largest, excesses_in = self._largest(run), self._excesses[run.key]
        arrival, possible, one_excess, all_excess = horizon + 1, 0.0, 0.0, 0.0
        for period in range(horizon, 0, -1):
            if terms := run.terms.get(period):
                arrival = min(arrival, period + terms.lead_time)
                possible += largest[period]
                excess = excesses_in[period]
                one_excess, all_excess = max(one_excess, excess), all_excess + excess
            made[0, period - 1] = min(possible, useful[arrival - 1] + one_excess)
            made[1, period - 1] = min(possible, most[arrival - 1] + all_excess + workoff)
        for component, used in run.inputs.items():
            self._want(run.site, component, used * made)
        return float(made[1, 0])
