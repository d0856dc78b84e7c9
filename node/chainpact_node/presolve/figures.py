"""Figures of a network's activities that no partner's outlook changes.

A survey asks for big-Ms again in each of its rounds, so these are worked out once.
"""

from chainpact_node.network.activities import ActivityKey, ActivityTerms, activities, largest
from chainpact_node.network.keys import SiteItem
from chainpact_node.network.types import ByPeriod, Lane, Network, once_per_network


@once_per_network
def sizes(network: Network) -> dict[ActivityKey, ByPeriod[float]]:
    """The `largest` of each run, order and shipment."""
    return {
        key: {period: largest(network, way, period) for period in way.terms}
        for key, way in activities(network).items()
    }


@once_per_network
def excesses(network: Network) -> dict[ActivityKey, ByPeriod[float]]:
    """How much more than is wanted each one's lot rules can force."""

    def excess(item: str, terms: ActivityTerms) -> float:
        forced = terms.least + terms.step
        if isinstance(terms.row, Lane) and (weight := network.items[item].weight):
            forced += terms.row.min_weight / weight
        return forced

    found = {}
    for key, way in activities(network).items():
        distinct = {id(terms): excess(way.item, terms) for terms in way.distinct_terms}
        found[key] = {period: distinct[id(terms)] for period, terms in way.terms.items()}
    return found


@once_per_network
def keeping_costs(network: Network) -> dict[SiteItem, float]:
    """Of a unit of each component, where it is used: held to the end, and then disposed of."""
    runs = (activities(network)[key] for key in network.production)
    return {
        (site, item): sum(network.holding_cost(site, item, period) for period in network.periods)
        + (network.items[item].disposal_cost or 0.0)
        for site, item in {(run.site, item) for run in runs for item in run.inputs}
    }
