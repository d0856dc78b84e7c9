"""What one more unit of an item can earn at the very most. Dearer goods are never worth buying."""

from collections import defaultdict
from math import inf

from chainpact_node.network.activities import activities
from chainpact_node.presolve import wants
from chainpact_node.presolve.big_m import BigM
from chainpact_node.presolve.figures import excesses
from chainpact_node.presolve.ordering import components_first


def ceilings(big_m: BigM) -> dict[str, float]:
    """The best that it sells for, as itself or as the one component that has to be paid for.

    There is no ceiling where a unit may be required, may fill up a lot, may help to work off a
    surplus, or may go on to a partner.
    """
    network = big_m.network
    most: dict[str, float] = defaultdict(float)
    for want in (*wants.sales(network), *wants.end_values(network), *wants.minimums(network)):
        most[want.item] = max(most[want.item], want.worth)
    for key, periods in network.demand.items():
        if any(row.min_quantity for row in periods.values()):
            most[key.item] = inf
    most |= {link.item: inf for link in network.links if link.direction == "sell"}
    most |= {name: inf for name, item in network.items.items() if item.whole}
    in_lots = {key for key, excess in excesses(network).items() if any(excess.values())}
    for way in activities(network).values():
        if way.key in in_lots or (way.decision == "produce" and big_m.works_off(way)):
            most |= dict.fromkeys(way.inputs, inf)
    for run in reversed(components_first(network)):
        outputs = [terms.outputs for terms in run.distinct_terms]
        earned = most[run.item] * max(each[run.item] for each in outputs)
        for item, used in run.inputs.items():
            most[item] = max(most[item], inf if len(outputs[0]) > 1 else earned / used)
    return most
