"""A carrier's minimums. Freight by weight itself is part of a shipment's unit cost."""

from math import inf

from chainpact_node.model.builder import LotVariable, ModelBuilder
from chainpact_node.model.families import Family
from chainpact_node.model.formulation import Condition, Variable
from chainpact_node.model.transport import Loads, lane_of, lots_of
from chainpact_node.network.keys import Load, Trip

# fmt: off
LOADED = Family("loaded", Load, "order", "1 if any of the item leaves; only with a least quantity")
DISPATCH = Family("dispatch", Trip, "order",
                  "1 if anything leaves; only with a minimum weight or charge")
COVERED = Family("covered", Trip, "quantity", "freight by weight that the minimum charge covers")
LOADED_LEAST = Family("loaded_least", Load, "floor", "", "lanes.min_quantity", "minimum shipment")
MIN_WEIGHT = Family("min_weight", Trip, "floor", "", "lanes.min_weight", "minimum weight")
# fmt: on


def add_minimum_shipments(builder: ModelBuilder, loads: Loads) -> None:
    """An item leaves in at least the lane's minimum quantity, or not at all.

    min_quantity * loaded <= sum(ship over ages) <= M * loaded
    """
    lots = {
        load: lot._replace(least=least)
        for trip, carried in loads.items()
        if (least := lane_of(builder.network, trip).min_quantity)
        for load, lot in lots_of(builder, carried).items()
    }
    if lots:
        builder.all_or_nothing(LOADED, Family("loaded_most", Load, "link"), LOADED_LEAST, lots)


def add_dispatches(builder: ModelBuilder, loads: Loads) -> None:
    """Whatever leaves together has a least weight, and pays a least charge. The freight by weight
    is set against that charge.

    ship <= M * dispatch
    sum(weight * ship) >= min_weight * dispatch
    covered <= min_charge * dispatch
    covered <= weight_cost * sum(weight * ship)
    """
    network = builder.network
    lanes = {t: row for t in loads if (row := lane_of(network, t)).min_weight or row.min_charge}
    if not lanes:
        return
    dispatch = builder.variables(DISPATCH, dict.fromkeys(lanes, 1))
    charged = {trip: inf for trip, lane in lanes.items() if lane.min_charge and lane.weight_cost}
    covered = builder.variables(COVERED, charged)
    needed: dict[Load, tuple[LotVariable, Variable]] = {}
    heavy, within_charge, within_freight = {}, {}, {}
    for trip, lane in lanes.items():
        leaves = dispatch[trip]
        builder.earn(-lane.min_charge, leaves)
        needed |= {load: (lot, leaves) for load, lot in lots_of(builder, loads[trip]).items()}
        weights = [
            (weight, part)
            for load, parts in loads[trip].items()
            if (weight := network.items[load.item].weight)
            for part in parts
        ]
        if lane.min_weight:
            heavy[trip] = Condition([*weights, (-lane.min_weight, leaves)], low=0)
        if trip in covered:
            builder.earn(1.0, covered[trip])
            freight = [(-lane.weight_cost * weight, part) for weight, part in weights]
            within_charge[trip] = Condition(
                [(1.0, covered[trip]), (-lane.min_charge, leaves)], high=0
            )
            within_freight[trip] = Condition([(1.0, covered[trip]), *freight], high=0)
    builder.at_most(Family("dispatch_needed", Load, "link"), needed)
    builder.constraints(MIN_WEIGHT, heavy)
    builder.constraints(Family("covered_by_charge", Trip, "link"), within_charge)
    builder.constraints(Family("covered_freight", Trip, "link"), within_freight)
