"""Shipments, and the trucks that carry them: fixed-charge network flow."""

from collections import defaultdict
from math import inf
from typing import TypeAlias

from chainpact_node.model.builder import LotVariable, ModelBuilder
from chainpact_node.model.families import Family
from chainpact_node.model.formulation import Condition, Terms, Variable
from chainpact_node.network.activities import activities, cargo
from chainpact_node.network.keys import Load, Shipment, Slot, Trip
from chainpact_node.network.types import Fixed, Lane, Network
from chainpact_node.presolve.reachability import late_arrivals, slot

# fmt: off
SHIP = Family("ship", Shipment, "quantity", "the quantity that leaves, at that age")
SHIP_BATCHES = Family("ship_batches", Load, "batches", "whole batches of a shipment, of all ages",
                      "lanes.batch_size", "shipment batch")
SHIP_UNITS = Family("ship_units", Load, "units", "whole units of a shipment that has several ages")
TRUCKS = Family("trucks", Trip, "trucks", "whole trucks; only where they are limited or paid for",
                "lanes.max_trucks", "trucks")
TRUCK_VOLUME = Family("truck_volume", Trip, "limit", "", "lanes.truck_volume", "truck volume")
TRUCK_WEIGHT = Family("truck_weight", Trip, "limit", "", "lanes.truck_weight", "truck weight")
# fmt: on

# A truck that holds so many times any load is a "no limit" figure, which only upsets the solver.
_NO_LIMIT = 1e4

# Each load's shipments, one for each age.
Loads: TypeAlias = dict[Trip, dict[Load, list[Variable]]]


def add_shipments(builder: ModelBuilder) -> Loads:
    """Goods leave at one age and arrive lead_time later, that much older.

    sum(ship over ages) = batch_size * ship_batches
    sum(ship over ages) = ship_units
    """
    network, known = builder.network, activities(builder.network)
    ages: dict[Load, list[Shipment]] = defaultdict(list)
    for key in builder.reach.shipments:
        ages[Load(*key[:5])].append(key)
    terms = {load: known[load.option].terms[load.period] for load in ages}
    in_units = [load for load, row in terms.items() if row.whole and not row.batch_size]
    ship = builder.variables(
        SHIP,
        dict.fromkeys(builder.reach.shipments, inf),
        {ages[load][0] for load in in_units if len(ages[load]) == 1},
    )
    loads: Loads = defaultdict(dict)
    for load, shipments in ages.items():
        origin, destination, mode, item, period = load
        lead_time = terms[load].lead_time
        for key in shipments:
            arrival = slot(network, destination, item, period + lead_time, key.age + lead_time)
            builder.earn(-terms[load].unit_cost, ship[key])
            builder.flows[Slot(origin, item, period, key.age)].append((-1.0, ship[key]))
            builder.flows[arrival].append((1.0, ship[key]))
        loads[Trip(origin, destination, mode, period)][load] = [ship[key] for key in shipments]
    sent = {load: parts for trip in loads.values() for load, parts in trip.items()}
    batches = {k: (parts, size) for k, parts in sent.items() if (size := terms[k].batch_size)}
    builder.multiples(SHIP_BATCHES, Family("ship_in_batches", Load, "link"), batches)
    if mixed := {load: (sent[load], 1.0) for load in in_units if len(sent[load]) > 1}:
        builder.multiples(SHIP_UNITS, Family("ship_in_units", Load, "link"), mixed)
    return loads


def add_trucks(builder: ModelBuilder, loads: Loads) -> None:
    """Whole trucks carry a lane's load, and any shipment needs at least one.

    sum(volume * ship) <= truck_volume * trucks
    sum(weight * ship) <= truck_weight * trucks
    ship <= M * trucks
    trucks <= max_trucks
    """
    network, known = builder.network, activities(builder.network)
    rules = [rule for rule in network.fixed if rule.decision == "trucks"]
    trips = [trip for trip in loads if _counts_trucks(network, trip, rules)]
    lots = {trip: lots_of(builder, loads[trip]) for trip in trips}
    trips += _ordered_trips(network, rules)
    trucks = builder.variables(TRUCKS, {trip: lane_of(network, trip).max_trucks for trip in trips})
    for trip, fleet in trucks.items():
        builder.earn(-lane_of(network, trip).truck_cost, fleet)
    _limit_loads(builder, TRUCK_VOLUME, "volume", lots)
    _limit_loads(builder, TRUCK_WEIGHT, "weight", lots)
    # Needed where a truck's size is no limit, and a tighter row where an item cannot fill one.
    needed = {
        load: (lot, trucks[trip])
        for trip, carried in lots.items()
        for load, lot in carried.items()
        if builder.liftable or lot.most < known[load.option].terms[load.period].truckload
    }
    builder.at_most(Family("truck_needed", Load, "link"), needed)


def lane_of(network: Network, trip: Trip) -> Lane:
    return network.lanes[trip.option][trip.period]


def lots_of(builder: ModelBuilder, loads: dict[Load, list[Variable]]) -> dict[Load, LotVariable]:
    known = activities(builder.network)
    return {
        load: LotVariable(sent, *builder.big_m.lot(known[load.option], load.period))
        for load, sent in loads.items()
    }


def _counts_trucks(network: Network, trip: Trip, rules: list[Fixed]) -> bool:
    lane = lane_of(network, trip)
    crew_size = network.crew_size(network.sites[trip.origin][trip.period].crew, trip.period)
    return (
        lane.truck_cost > 0
        or min(lane.truck_volume, lane.truck_weight, lane.max_trucks, crew_size) < inf
        or any(rule.covers(trip) for rule in rules)
    )


def _ordered_trips(network: Network, rules: list[Fixed]) -> list[Trip]:
    """Trips that the planner orders, which may have to run before there is anything to carry."""
    orders, late = [rule for rule in rules if rule.min], late_arrivals(network)
    return [
        key.at(period)
        for key, items in (cargo(network).items() if orders else ())
        for period, lane in network.lanes[key].items()
        if any(rule.covers(key.at(period)) for rule in orders)
        and any(
            network.items[item].aged(0, lane.lead_time) is not None
            and (period + lane.lead_time <= network.horizon or (key.destination, item) in late)
            for item in items
        )
    ]


def _limit_loads(
    builder: ModelBuilder, family: Family, measure: str, lots: dict[Trip, dict[Load, LotVariable]]
) -> None:
    network, conditions = builder.network, {}
    for trip, carried in lots.items():
        room = getattr(lane_of(network, trip), family.name)
        if room == inf:
            continue
        sizes = [(getattr(network.items[k.item], measure), lot) for k, lot in carried.items()]
        taken: Terms = [(size, part) for size, lot in sizes if size for part in lot.parts]
        if taken and room <= _NO_LIMIT * sum(size * max(lot.most, 1) for size, lot in sizes):
            conditions[trip] = Condition([*taken, (-room, builder[TRUCKS][trip])], high=0)
    builder.constraints(family, conditions)
