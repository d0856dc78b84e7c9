"""Putting the model together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf

from pyomo.common.gc_manager import PauseGC

from chainpact_node.model import (
    changeovers,
    freight,
    lots,
    promises,
    resources,
    sales,
    stock,
    transport,
)
from chainpact_node.model.builder import ModelBuilder
from chainpact_node.model.planning_model import PlanningModel
from chainpact_node.model.rules import Rules
from chainpact_node.network.keys import Delivery
from chainpact_node.network.types import Network
from chainpact_node.presolve.big_m import BigM, MarketSize, Outside
from chainpact_node.presolve.customers import pools
from chainpact_node.presolve.reachability import reach
from chainpact_node.presolve.supply_curve import SupplyStep

# In an elastic model, a unit short costs this many times the largest sum of money in the model.
SHORTFALL_PRICE = 1e3


@dataclass(frozen=True)
class Markets:
    """The markets in which a node may trade, each up to its limit. See `MarketSize`."""

    limits: Mapping[Delivery, float] = field(default_factory=dict)
    wanted: Mapping[Delivery, float] = field(default_factory=dict)
    surpluses: Mapping[Delivery, float] = field(default_factory=dict)

    def sizes(self) -> dict[Delivery, MarketSize]:
        return {
            market: MarketSize(limit, self.wanted.get(market, inf), self.surpluses.get(market, inf))
            for market, limit in self.limits.items()
        }


def build_model(
    network: Network,
    markets: Markets | None = None,
    *,
    rules: Rules | None = None,
    elastic: bool = False,
    liftable: bool = False,
) -> PlanningModel:
    """The MILP of a whole network, or of one node with the markets that are open to it.

    In an elastic model firm demand, firm deliveries, minimum stock, the minimums of `fixed` and
    the room at a site may fall short, at a steep price. In a liftable one each limit binds in one
    place only, its own bound or row, and no big-M relies on it. Both keep the variables that a shut
    line or a veto rules out, so that such rows show as the cause.
    """
    markets = markets or Markets()
    imports = [market.slot for market in markets.limits if market.direction == "buy"]
    outside = Outside.of(network.horizon, markets.sizes())
    closed = {(k.site, k.item): SupplyStep(0.0, inf) for k in network.links if k.direction == "buy"}
    outside = replace(outside, supply={**closed, **outside.supply})
    with PauseGC():
        customers = pools(network)
        pooled, open_up = customers.network, elastic or liftable
        builder = ModelBuilder(
            pooled,
            reach(pooled, imports, obey_shutdowns=not open_up),
            BigM(pooled, outside, ruled=rules is not None, liftable=open_up),
            elastic,
            liftable,
        )
        # A node's kept plans are vectors, and the objective's order sets that of the columns.
        lots.add_production(builder)
        changeovers.add_changeovers(builder)
        resources.add_line_hours(builder)
        resources.add_line_runs(builder)
        lots.add_purchases(builder)
        loads = transport.add_shipments(builder)
        transport.add_trucks(builder, loads)
        freight.add_minimum_shipments(builder, loads)
        freight.add_dispatches(builder, loads)
        resources.add_crews(builder)
        sales.add_sales(builder, customers)
        promises.add_trade(builder, markets.limits)
        stock.add_stock(builder)
        stock.add_storage(builder)
        stock.add_safety_stock(builder)
        stock.add_end_values(builder)
        promises.add_firm_trades(builder)
        promises.add_fixed(builder)
        add_profit(builder)
    model = PlanningModel(network, customers, builder.stated)
    if rules:
        rules(model.pyomo)
    return model


def add_profit(builder: ModelBuilder) -> None:
    """The plan maximises what it earns less what it spends.

    profit = price * sell + value * valued
             - price * buy - order_cost * order - unit_cost * produce - setup_cost * setup
             - cost * (change_to + change_to_group + change) - overtime_cost * overtime
             - (unit_cost + weight_cost * weight) * ship - truck_cost * trucks
             - (min_charge * dispatch - covered)
             - holding_cost * stock - safety_cost * below_safety
             - shortage_cost * unmet - disposal_cost * dispose
    """
    if builder.elastic:
        price = SHORTFALL_PRICE * max((abs(amount) for amount, _ in builder.profit), default=1.0)
        for family in builder.stated.variable_families:
            for short in builder[family].values() if family.kind == "shortfall" else ():
                builder.earn(-price, short)
    builder.stated.profit.extend([builder.profit])
