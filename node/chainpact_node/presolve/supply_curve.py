"""How much of an item can be had for less than it is worth, timing aside.

Planners write "no limit" as 9999999. Taken at its word, such a demand or end value makes big-Ms so
large that the solver's tolerances give setups away. But no best plan brings goods to where they
are worth less than they cost, nor more of them than can be supplied.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from math import inf
from typing import NamedTuple

from chainpact_node.network.activities import Activity, ActivityKey, activities, largest
from chainpact_node.network.keys import SiteItem
from chainpact_node.network.types import Fixed, Lane, Network
from chainpact_node.presolve.ordering import components_first

# Each of these gives one step of the curve, by taking larger capacities for unlimited.
_CAPACITIES = (0.0, 1e2, 1e4, 1e6, 1e8, 1e10)


class SupplyStep(NamedTuple):
    """Beyond `scarce` units, each costs at least `cost`."""

    scarce: float = 0.0
    cost: float = -inf


class SupplyCurve:
    """`sunk` is what a plan may have of each item, wanted or not. `bought` is from partners."""

    def __init__(
        self,
        network: Network,
        sunk: Mapping[str, float],
        bought: Mapping[SiteItem, SupplyStep],
        *,
        capacities: bool,
    ) -> None:
        self._network, self._sunk, self._bought = network, sunk, bought
        self._capacities = capacities

    def most(self, site: str, item: str, worth: float) -> float:
        """The most that a best plan brings here for the sake of that worth."""
        steps = (step.supply(site, item) for step in self._steps)
        return min((step.scarce for step in steps if step.cost >= worth), default=inf)

    def uncapacitated(self, site: str, item: str) -> SupplyStep:
        """The one step that says nothing of capacities."""
        return self._uncapacitated.supply(site, item)

    @cached_property
    def _uncapacitated(self) -> "_Step":
        return _Step(self._network, self._sunk, self._bought, {})

    @cached_property
    def _steps(self) -> list["_Step"]:
        network = self._network
        ways = activities(network).values() if self._capacities else ()
        rules: dict[tuple[str, str, str], list[Fixed]] = defaultdict(list)
        for rule in network.fixed:
            rules[rule.decision, rule.site, rule.item].append(rule)
        totals = {}
        for way in ways:
            own = rules[way.decision, way.site, way.item] + rules[way.decision, way.site, ""]
            totals[way.key] = _capacity(network, way, own)
        limited = ({k: total for k, total in totals.items() if total <= up} for up in _CAPACITIES)
        distinct = {len(capacities): capacities for capacities in limited}
        return [_Step(network, self._sunk, self._bought, each) for each in distinct.values()]


class _Step:
    """All that passes a limited activity is scarce. The rest pays the unlimited ones' costs."""

    def __init__(
        self,
        network: Network,
        sunk: Mapping[str, float],
        bought: Mapping[SiteItem, SupplyStep],
        limited: Mapping[ActivityKey, float],
    ) -> None:
        self._scarce: dict[str, float] = defaultdict(float, sunk)
        self._costs: dict[SiteItem, float] = {}
        self._lanes: dict[str, list[Activity]] = defaultdict(list)
        self._unsettled: set[str] = set()
        for (site, item), supply in bought.items():
            self._offer(site, item, supply)
        for way in activities(network).values():
            outputs = _best_outputs(way)
            if way.key in limited:
                for item, each in outputs.items():
                    self._scarce[item] += each * limited[way.key]
            elif way.decision == "ship":
                self._lanes[way.item].append(way)
            elif len(outputs) > 1:
                # Any one output may pay for the run, and leave the others free.
                for item in outputs:
                    self._offer(way.site, item, SupplyStep())
            elif way.decision == "buy":
                self._offer(way.site, way.item, SupplyStep(0.0, _least_cost(way)))
        for run in components_first(network):
            if run.key not in limited:
                self._offer(run.site, run.item, self._made(run))

    def supply(self, site: str, item: str) -> SupplyStep:
        while item in self._unsettled:
            self._unsettled.remove(item)
            for lane in self._lanes.get(item, ()):
                cost = self._costs.get((lane.site, item), inf) + _least_cost(lane)
                self._offer(lane.destination, item, SupplyStep(0.0, cost))
        return SupplyStep(self._scarce[item], self._costs.get((site, item), inf))

    def _offer(self, site: str, item: str, supply: SupplyStep) -> None:
        self._scarce[item] += supply.scarce
        if supply.cost < self._costs.get((site, item), inf):
            self._costs[site, item] = supply.cost
            self._unsettled.add(item)

    def _made(self, run: Activity) -> SupplyStep:
        """A unit is scarce if any of its components is."""
        each = _best_outputs(run)[run.item]
        parts = [(used, self.supply(run.site, item)) for item, used in run.inputs.items()]
        if ending := [part.scarce / used for used, part in parts if part.cost == inf]:
            return SupplyStep(each * min(ending), inf)
        cost = _least_cost(run) + sum(used * part.cost for used, part in parts)
        return SupplyStep(each * sum(part.scarce / used for used, part in parts), cost / each)


def _least_cost(activity: Activity) -> float:
    """Freight by weight costs nothing more while a minimum charge covers it."""
    return min(
        row.unit_cost if isinstance(row := terms.row, Lane) and row.min_charge else terms.unit_cost
        for terms in activity.distinct_terms
    )


def _best_outputs(activity: Activity) -> dict[str, float]:
    outputs = (terms.outputs for terms in activity.distinct_terms)
    return max(outputs, key=lambda output: output[activity.item])


def _capacity(network: Network, activity: Activity, rules: list[Fixed]) -> float:
    """The most of it over the whole horizon."""
    total = 0.0
    for period, terms in activity.terms.items():
        if isinstance(terms.row, Lane):
            crew = network.crew_size(network.sites[activity.site][period].crew, period)
            trucks = min(terms.row.max_trucks, crew)
            total += trucks * terms.truckload if trucks and terms.truckload else 0.0
        else:
            total += largest(network, activity, period)
        if total == inf:
            break
    for rule in rules:
        ends = (activity.key.at(end(activity.terms)) for end in (min, max))
        if rule.max < total and all(map(rule.covers, ends)):
            total = rule.max
    return total
