"""What a plan may want goods for, before recipes: sales, end values, and the planner's minimums."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from chainpact_node.network.keys import DemandKey
from chainpact_node.network.types import ByPeriod, Demand, Network, once_per_network
from chainpact_proto.messages.values import Vector


class Want(NamedTuple):
    """`quantities` is the most of use from each period 1..T+1 on. No unit is worth over `worth`."""

    site: str
    item: str
    quantities: Vector
    worth: float = inf


@once_per_network
def sales(network: Network) -> list[Want]:
    found = []
    waiting: dict[DemandKey, float] = defaultdict(float)
    for old in network.waiting:
        waiting[old.option] += old.quantity
    for key, periods in network.demand.items():
        rows = periods.values()
        spared = [row.shortage_cost for row in rows]
        waits = any(row.backlog or row.backlog_curve for row in rows)
        worth = max(row.price for row in rows) + (sum(spared) if waits else max(spared))
        sellable = _sellable(periods, waiting[key], network.horizon)
        found.append(Want(key.site, key.item, sellable, worth))
    return found


def end_values(network: Network) -> Iterator[Want]:
    for (site, item), tiers in network.end_values.items():
        for tier in tiers:
            yield Want(site, item, np.full(network.horizon + 1, tier.max_quantity), tier.value)


@once_per_network
def minimums(network: Network) -> list[Want]:
    """What must be kept or sent for its own sake. It is still there afterwards, as a surplus."""
    return list(_minimums(network))


def _minimums(network: Network) -> Iterator[Want]:
    def until(period: int, quantity: float) -> Vector:
        return np.where(np.arange(network.horizon + 1) < period, quantity, 0.0)

    for trade in network.firm_trades:
        if trade.buyer != network.node:
            yield Want(trade.site, trade.item, until(trade.period, trade.quantity))
    for (site, item), periods in network.storage.items():
        floors = [
            max(row.min_stock, row.safety_cost and network.safety_target(site, item, period))
            for period, row in periods.items()
        ]
        # Stock that lasts meets every period's minimum; stock that expires must be renewed.
        if floor := sum(floors) if network.items[item].shelf_life else max(floors):
            yield Want(site, item, until(network.horizon, floor))
    for rule in network.fixed:
        if rule.min and rule.decision != "trucks":
            for item in [rule.item] if rule.item else network.items:
                yield Want(rule.site, item, until(network.horizon + 1, rule.min))


def _sellable(periods: ByPeriod[Demand], waiting: float, horizon: int) -> Vector:
    """The most that can be sold from each period on, backlog included."""
    new, carried = np.zeros(horizon + 1), np.zeros(horizon + 1)
    for period, row in periods.items():
        new[period - 1], carried[period - 1] = row.quantity, waiting
        share = 1.0 if len(row.backlog_curve) > 1 else row.backlog
        waiting = share * (waiting + row.quantity)
    from_then_on = np.cumsum(new[::-1])[::-1] + carried
    return np.maximum.accumulate(from_then_on[::-1])[::-1]
