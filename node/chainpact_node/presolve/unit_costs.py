"""Rough values of a unit, with stock and timing ignored: what it costs, and what it could earn."""

from collections import defaultdict
from collections.abc import Mapping
from graphlib import TopologicalSorter
from math import inf
from statistics import median

from chainpact_node.network.activities import Activity, activities
from chainpact_node.network.keys import SiteItem
from chainpact_node.network.types import Network
from chainpact_node.presolve.big_m import BigM
from chainpact_node.presolve.figures import sizes
from chainpact_node.presolve.reachability import given_stock

# For spreading a fixed cost over units: a lot covers about this many periods.
PERIODS_PER_LOT = 3
# Recipes that feed each other through by-products get cheaper for ever, by less and less.
_MOST_PASSES = 100


def unit_costs(
    network: Network,
    bought: Mapping[SiteItem, float] | None = None,
    *,
    free_stock: bool = False,
    big_m: BigM | None = None,
) -> dict[SiteItem, float]:
    """The cost of each item at each site by the cheapest way there, rolled up from purchases.

    `bought` prices what partners deliver. A run's cost is shared among its outputs by quantity.
    What only opening stock supplies is left out, or with `free_stock` costs nothing.
    """
    big_m = big_m or BigM(network)
    ways = [(a, *_usual_terms(network, a, big_m)) for a in activities(network).values()]
    costs = dict(bought or {})

    def roll_up() -> None:
        for _ in range(_MOST_PASSES):
            before = dict(costs)
            for activity, cost, outputs in ways:
                inputs = activity.inputs.items()
                cost += sum(each * costs.get((activity.site, i), inf) for i, each in inputs)
                cost /= sum(outputs.values())
                for item in outputs:
                    if cost < costs.get((activity.destination, item), inf):
                        costs[activity.destination, item] = cost
            if costs == before:
                return

    roll_up()
    if free_stock:
        supplied = {(a.destination, item) for a, _, outputs in ways for item in outputs}
        stocked = {(place.site, place.item) for place in given_stock(network)}
        # Raw materials first, so that what is made of them still gets its cost.
        for free in (stocked - supplied, stocked):
            costs |= dict.fromkeys(sorted(free - costs.keys()), 0.0)
            roll_up()
    return costs


def unit_worths(network: Network, sold: Mapping[str, float] | None = None) -> dict[str, float]:
    """What a unit of each item costs elsewhere, or else could earn, sold or as a component.

    `sold` prices what partners take. A run's worth is shared equally among its components.
    """
    worths: dict[str, float] = defaultdict(float, sold or {})
    for key, periods in network.demand.items():
        best = max(row.price + row.shortage_cost for row in periods.values())
        worths[key.item] = max(worths[key.item], best)
    uses: dict[str, list[Activity]] = defaultdict(list)
    elsewhere: dict[str, float] = defaultdict(float)
    for activity in activities(network).values():
        if activity.decision == "buy":
            dearest = max(terms.unit_cost for terms in activity.terms.values())
            elsewhere[activity.item] = max(elsewhere[activity.item], dearest)
        for component in activity.inputs if activity.decision == "produce" else ():
            uses[component].append(activity)
    products = {component: [run.item for run in runs] for component, runs in uses.items()}
    for item in TopologicalSorter(products).static_order():
        for run in uses.get(item, ()):
            outputs = next(iter(run.terms.values())).outputs
            earned = sum(each * worths[output] for output, each in outputs.items())
            worths[item] = max(worths[item], earned / (run.inputs[item] * len(run.inputs)))
    worths.update(elsewhere)
    return worths


def _usual_terms(
    network: Network, activity: Activity, big_m: BigM
) -> tuple[float, dict[str, float]]:
    """Its own cost per unit in the median period, with fixed costs spread, and its outputs."""
    wanted = big_m.useful(activity.destination, activity.item, 1)
    wanted *= min(1.0, PERIODS_PER_LOT / network.horizon)
    costs, largest = [], sizes(network)[activity.key]
    for period, terms in activity.terms.items():
        lot = terms.fixed_cost and min(max(wanted, terms.least), largest[period], terms.truckload)
        costs.append(terms.unit_cost + (terms.fixed_cost / lot if lot > 0 else 0.0))
    return median(costs), next(iter(activity.terms.values())).outputs
