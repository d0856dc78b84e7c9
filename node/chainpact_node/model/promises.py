"""What is promised: deliveries to and from partners, and the planner's own orders and vetoes."""

from collections import defaultdict
from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from chainpact_node.model.builder import ModelBuilder, total
from chainpact_node.model.families import Family, Key
from chainpact_node.model.formulation import Condition, Variable
from chainpact_node.network.activities import whole_batch
from chainpact_node.network.keys import Delivery, Slot
from chainpact_node.presolve.reachability import slot


class Due(NamedTuple):
    seller: str
    site: str
    item: str
    period: int
    age: int


class FixedRow(NamedTuple):
    number: int


# fmt: off
TRADE = Family("trade", Delivery, "quantity", "a node's negotiated delivery")
TRADE_BATCHES = Family("trade_batches", Delivery, "batches", "whole batches of a delivery",
                       "links.batch_size", "shipment batch")
TRADE_UNITS = Family("trade_units", Delivery, "units", "whole units of a delivery")
FIRM_DELIVERY = Family("firm_delivery", Slot, "floor", "", "firm_trades.quantity", "firm trade")
FIRM_TRADE = Family("firm_trade", Due, "floor", "", "firm_trades.quantity", "firm trade")
FIXED_MIN = Family("fixed_min", FixedRow, "floor", "", "fixed.min", "fixed minimum")
FIXED_MAX = Family("fixed_max", FixedRow, "limit", "", "fixed.max", "fixed maximum")
# fmt: on


def add_trade(builder: ModelBuilder, limits: Mapping[Delivery, float]) -> None:
    """A node buys what arrives from a partner, and sells what its lanes bring to one.

    sum(ship arriving at a partner's site) = trade + firm quantity
    trade = batch_size * trade_batches
    trade = trade_units
    trade <= limit
    """
    network = builder.network
    sizes = {(k.partner, k.direction, k.site, k.item): k.batch_size for k in network.links}
    batches, units = {}, {}
    for market, traded in builder.variables(TRADE, limits).items():
        buys, item = market.direction == "buy", network.items[market.item]
        builder.flows[market.slot].append((1.0 if buys else -1.0, traded))
        if buys and (size := sizes.get(market[:4])):
            batches[market] = [traded], whole_batch(size) if item.whole else size
        # A seller's shipments are whole already, but not those of each age.
        elif item.whole and (buys or item.shelf_life):
            units[market] = [traded], 1.0
    builder.multiples(TRADE_BATCHES, Family("trade_in_batches", Delivery, "link"), batches)
    if units:
        builder.multiples(TRADE_UNITS, Family("trade_in_units", Delivery, "link"), units)

    firm: dict[Slot, float] = defaultdict(float)
    for promise in network.firm_trades:
        if promise.seller == network.node and promise.site not in network.sites:
            place = slot(network, promise.site, promise.item, promise.period, promise.age)
            firm[place] += promise.quantity
    abroad = [place for place in builder.flows if place.site not in network.sites]
    builder.constraints(
        Family("delivery", Slot, "balance"),
        {s: Condition(builder.flows[s], 0, 0) for s in abroad if s not in firm},
    )
    builder.requirements(
        FIRM_DELIVERY, {s: Condition(builder.flows[s], due, due) for s, due in firm.items()}
    )


def add_firm_trades(builder: ModelBuilder) -> None:
    """In a whole network, a firm trade is a floor under what its seller ships to that site.

    sum(ship from the seller's sites arriving then) >= quantity
    """
    network = builder.network
    due: dict[Due, float] = defaultdict(float)
    for promise in network.firm_trades:
        if promise.site in network.sites and promise.buyer != network.node:
            place = slot(network, promise.site, promise.item, promise.period, promise.age)
            due[Due(promise.seller, *place)] += promise.quantity
    floors = {key: Condition([], low=quantity) for key, quantity in due.items()}
    for key, sent in builder.stated.members["ship"].items() if due else ():
        transit = network.lanes[key.option.lane][key.period].lead_time
        place = slot(network, key.destination, key.item, key.period + transit, key.age + transit)
        if floor := floors.get(Due(network.owners[key.origin], *place)):
            floor.terms.append((1.0, sent))
    builder.requirements(FIRM_TRADE, floors)


def add_fixed(builder: ModelBuilder) -> None:
    """Each row of `fixed`, numbered from 0, bounds a sum of the variables that its decision names.

    min <= sum(decision over period..until) <= max
    """
    decisions: dict[tuple[str, str, str], list[tuple[Key, Variable]]] = defaultdict(list)
    for decision in {rule.decision for rule in builder.network.fixed}:
        for key, variable in builder.stated.members[decision].items():
            for item in {"", getattr(key, "item", "")}:
                decisions[decision, key[0], item].append((key, variable))
    floors, caps = {}, {}
    for number, rule in enumerate(builder.network.fixed):
        candidates = decisions[rule.decision, rule.site, rule.item]
        terms = total(variable for key, variable in candidates if rule.covers(key))
        if rule.min:
            floors[FixedRow(number)] = Condition(terms, low=rule.min)
        if rule.max < inf:
            caps[FixedRow(number)] = Condition(terms, high=rule.max)
    builder.requirements(FIXED_MIN, floors)
    builder.constraints(FIXED_MAX, caps)
