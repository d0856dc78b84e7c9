"""Stock: its balance by age, its room, its safety target, and its worth at the end."""

from collections import defaultdict
from math import inf
from typing import NamedTuple

from chainpact_node.model.builder import ModelBuilder, total
from chainpact_node.model.families import Family
from chainpact_node.model.formulation import Condition, Terms
from chainpact_node.network.keys import ItemPeriod, Slot
from chainpact_node.presolve.reachability import given_stock, slot


class SitePeriod(NamedTuple):
    site: str
    period: int


class Valued(NamedTuple):
    site: str
    item: str


class Tier(NamedTuple):
    site: str
    item: str
    tier: int


# fmt: off
STOCK = Family("stock", Slot, "quantity", "closing stock")
USE = Family("use", Slot, "quantity", "what sales and runs take of an age, where there are several")
DISPOSE = Family("dispose", Slot, "quantity", "what is thrown away or expires")
BELOW_SAFETY = Family("below_safety", ItemPeriod, "quantity",
                      "how far closing stock is below its safety target")
VALUED = Family("valued", Tier, "quantity", "what an end value's tier counts",
                "end_values.max_quantity", "end value")
SITE_CAPACITY = Family("site_capacity", SitePeriod, "limit", "", "sites.capacity", "storage")
MIN_STOCK = Family("min_stock", ItemPeriod, "floor", "", "storage.min_stock", "minimum stock")
# fmt: on


def add_stock(builder: ModelBuilder) -> None:
    """What is left is closing stock or disposed of. Stock opens the next period less its decay.

    arrivals + (1 - decay) * last period's stock = ship + use + stock + dispose
    """
    network, horizon = builder.network, builder.network.horizon
    slots = sorted(
        s for s in builder.reach.slots if s.site in network.sites and s.period <= horizon
    )
    lasting = {s: inf for s in slots if network.items[s.item].aged(s.age, 1) is not None}
    disposable = {
        s: inf for s in slots if s not in lasting or network.items[s.item].disposal_cost is not None
    }
    for place, held in builder.variables(STOCK, lasting).items():
        site, item, period, age = place
        kept = 1 - network.storage_at(site, item, period).decay
        builder.earn(-network.holding_cost(site, item, period), held)
        builder.flows[place].append((-1.0, held))
        builder.flows[slot(network, site, item, period + 1, age + 1)].append((kept, held))
    for place, thrown in builder.variables(DISPOSE, disposable).items():
        builder.earn(-(network.items[place.item].disposal_cost or 0.0), thrown)
        builder.flows[place].append((-1.0, thrown))
    add_use(builder, slots)
    given = given_stock(network)
    builder.constraints(
        Family("balance", Slot, "balance"),
        {s: Condition(builder.flows[s], -given.get(s, 0.0), -given.get(s, 0.0)) for s in slots},
    )


def add_use(builder: ModelBuilder, slots: list[Slot]) -> None:
    """Sales and runs draw on whichever ages suit the plan.

    sum(use over ages) = sell + sum(quantity in the recipe * produce)
    """
    ages: dict[tuple[str, str, int], list[Slot]] = defaultdict(list)
    for place in slots:
        if place[:3] in builder.draws:
            ages[place[:3]].append(place)
    use = builder.variables(USE, {s: inf for some in ages.values() if len(some) > 1 for s in some})
    shared = {}
    for key, draws in builder.draws.items():
        taken = [(-factor, variable) for factor, variable in draws]
        if len(ages[key]) == 1:
            builder.flows[ages[key][0]] += taken
            continue
        shared[key] = Condition([*total(use[place] for place in ages[key]), *taken], 0, 0)
        for place in ages[key]:
            builder.flows[place].append((-1.0, use[place]))
    builder.constraints(Family("use_by_age", ItemPeriod, "link"), shared)


def add_storage(builder: ModelBuilder) -> None:
    """Closing stock fits in its site, and covers its minimum.

    sum(volume * stock) <= capacity
    sum(stock over ages) >= min_stock
    """
    network = builder.network
    volumes: dict[SitePeriod, Terms] = defaultdict(list)
    for (site, item, period, _), held in builder[STOCK].items():
        if network.sites[site][period].capacity < inf and network.items[item].volume:
            volumes[SitePeriod(site, period)].append((network.items[item].volume, held))
    (builder.requirements if builder.elastic else builder.constraints)(
        SITE_CAPACITY,
        {
            key: Condition(terms, high=network.sites[key.site][key.period].capacity)
            for key, terms in volumes.items()
        },
    )
    floors = {
        ItemPeriod(*key, period): row.min_stock
        for key, periods in network.storage.items()
        for period, row in periods.items()
        if row.min_stock
    }
    builder.requirements(
        MIN_STOCK, {key: Condition(_closing(builder, key), low) for key, low in floors.items()}
    )


def add_safety_stock(builder: ModelBuilder) -> None:
    """Closing stock pays for what it lacks of its target.

    sum(stock over ages) + below_safety >= max(safety_stock, demand in the next safety_periods)
    """
    network = builder.network
    targets = {
        ItemPeriod(*key, period): target
        for key, periods in network.storage.items()
        for period, row in periods.items()
        if row.safety_cost and (target := network.safety_target(*key, period))
    }
    if not targets:
        return
    conditions = {}
    for key, below in builder.variables(BELOW_SAFETY, targets).items():
        builder.earn(-network.storage_at(*key).safety_cost, below)
        conditions[key] = Condition([*_closing(builder, key), (1.0, below)], low=targets[key])
    builder.constraints(Family("safety_stock", ItemPeriod, "link"), conditions)


def add_end_values(builder: ModelBuilder) -> None:
    """Tiers value the last closing stock, after its decay, and all that arrives later.

    sum(valued over tiers) <= (1 - decay) * stock in period T + arrivals after T
    valued <= max_quantity
    """
    network, given = builder.network, given_stock(builder.network)
    after = network.horizon + 1
    tiers = {
        Tier(*key, number): tier
        for key, listed in network.end_values.items()
        if (*key, after, 0) in builder.reach.slots
        for number, tier in enumerate(listed, start=1)
    }
    left = {Valued(key.site, key.item): Slot(key.site, key.item, after, 0) for key in tiers}
    most = {
        key: builder.big_m.worth_supplying(key.site, key.item, tier.max_quantity, tier.value)
        for key, tier in tiers.items()
    }
    for key, valued in builder.variables(VALUED, most).items():
        builder.earn(tiers[key].value, valued)
        builder.flows[Slot(key.site, key.item, after, 0)].append((-1.0, valued))
    builder.constraints(
        Family("end_value", Valued, "link"),
        {key: Condition(builder.flows[s], low=-given.get(s, 0.0)) for key, s in left.items()},
    )


def _closing(builder: ModelBuilder, key: ItemPeriod) -> Terms:
    stock, ages = builder[STOCK], builder.network.items[key.item].ages
    return total(stock[place] for age in ages if (place := (*key, age)) in stock)
