"""Selling, and the demand that waits."""

from collections import defaultdict
from math import inf

from chainpact_node.model.builder import ModelBuilder
from chainpact_node.model.families import Family
from chainpact_node.model.formulation import Condition, Terms
from chainpact_node.network.keys import ItemPeriod, Sale, Unmet
from chainpact_node.network.types import Demand, Network
from chainpact_node.presolve.customers import Pools

# fmt: off
SELL = Family("sell", Sale, "quantity", "sales")
UNMET = Family("unmet", Unmet, "quantity",
               "demand still open at the period's end; `waited` is 0 without a backlog curve")
DEMAND = Family("demand", Sale, "balance", "", "demand.quantity", "demand")
FIRM_DEMAND = Family("firm_demand", Sale, "floor", "", "demand.min_quantity", "firm demand")
# fmt: on


def add_sales(builder: ModelBuilder, pools: Pools) -> None:
    """Open demand is sold or left unmet. Demand is kept apart by how long it has waited.

    open = quantity + share still waiting * last period's unmet
    sell + sum(unmet) = sum(open)
    unmet <= open
    sell >= min_quantity
    """
    network = builder.network
    rows = {key.at(t): row for key, periods in network.demand.items() for t, row in periods.items()}
    new = _new_demand(network, rows)
    stocked = {place[:3] for place in builder.reach.slots}
    most = {key: inf for key in rows if (key.site, key.item, key.period) in stocked}
    whole = {key for key in most if network.items[key.item].whole}
    for option in {key.option for key in whole}:
        for period, units in pools.whole_units(option).items():
            if (key := option.at(period)) in most and units < new[key.unmet(0)]:
                most[key] = units
    sell = builder.variables(SELL, most, whole)
    waits = {key: [key.unmet(waited) for waited in _waits(row)] for key, row in rows.items()}
    unmet = builder.variables(UNMET, {wait: inf for some in waits.values() for wait in some})
    for key, sold in sell.items():
        builder.earn(rows[key].price, sold)
        builder.draws[ItemPeriod(key.site, key.item, key.period)].append((1.0, sold))

    balance, firm = {}, {}
    cohorts: dict[Unmet, Condition] = {}
    for key, row in rows.items():
        sold = [(1.0, sell[key])] if key in sell else []
        before = network.demand[key.option].get(key.period - 1)
        left = {w: [(1.0, unmet[w]), *_carried_in(builder, before, w)] for w in waits[key]}
        total = sum(new[wait] for wait in left)
        balance[key] = Condition(sold + [t for terms in left.values() for t in terms], total, total)
        for wait in left:
            builder.earn(-row.shortage_cost, unmet[wait])
        if len(left) > 1:
            cohorts |= {wait: Condition(left[wait], high=new[wait]) for wait in left}
        if row.min_quantity:
            firm[key] = Condition(sold, low=row.min_quantity)
    builder.constraints(DEMAND, balance)
    builder.constraints(Family("backlog", Unmet, "link"), cohorts)
    builder.requirements(FIRM_DEMAND, firm)


def _waits(row: Demand) -> range:
    """Without a curve all backlog fades alike, so it needs no age."""
    return range(max(1, sum(share > 0 for share in row.backlog_curve)))


def _new_demand(network: Network, rows: dict[Sale, Demand]) -> dict[Unmet, float]:
    new = defaultdict(float, {key.unmet(0): row.quantity for key, row in rows.items()})
    for old in network.waiting:
        if row := rows.get(key := old.option.at(1)):
            new[key.unmet(old.waited if row.backlog_curve else 0)] += old.quantity
    return new


def _carried_in(builder: ModelBuilder, before: Demand | None, wait: Unmet) -> Terms:
    if before is None:
        return []
    curve, waited = before.backlog_curve, wait.waited
    if curve and waited:
        share, waited = curve[waited] / curve[waited - 1], waited - 1
    elif before.backlog and not curve:
        share = before.backlog
    else:
        return []
    return [(-share, builder[UNMET][wait.option.at(wait.period - 1).unmet(waited)])]
