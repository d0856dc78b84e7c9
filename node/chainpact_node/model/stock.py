"""Stock: its balance by age, its room, and its worth at the end."""

from collections import defaultdict
from math import inf

from chainpact_node.model.draft import Condition, Draft, Key, Terms
from chainpact_node.reach import Slot, given_stock, slot


def add_stock(draft: Draft) -> None:
    """What is left is closing stock or disposed of. Stock opens the next period less its decay.

    arrivals + (1 - decay) * last period's stock = ship + use + stock + dispose
    """
    network, slots = draft.network, _own_slots(draft)
    lasting = {s: inf for s in slots if network.items[s[1]].aged(s[3], 1) is not None}
    disposable = {
        s: inf for s in slots if s not in lasting or network.items[s[1]].disposal_cost is not None
    }
    for (site, item, period, age), held in draft.variables("stock", lasting).items():
        kept = 1 - network.storage_at(site, item, period).decay
        draft.earn(-network.holding_cost(site, item, period), held)
        draft.flows[site, item, period, age].append((-1.0, held))
        draft.flows[slot(network, site, item, period + 1, age + 1)].append((kept, held))
    for place, thrown in draft.variables("dispose", disposable).items():
        draft.earn(-(network.items[place[1]].disposal_cost or 0.0), thrown)
        draft.flows[place].append((-1.0, thrown))
    add_use(draft, slots)
    given = given_stock(network)
    draft.constraints(
        "balance",
        {s: Condition(draft.flows[s], -given.get(s, 0.0), -given.get(s, 0.0)) for s in slots},
    )


def add_use(draft: Draft, slots: list[Slot]) -> None:
    """Sales and runs draw on whichever ages suit the plan.

    sum(use over ages) = sell + sum(quantity in the recipe * produce)
    """
    ages: dict[Key, list[Slot]] = defaultdict(list)
    for place in slots:
        if place[:3] in draft.draws:
            ages[place[:3]].append(place)
    use = draft.variables("use", {s: inf for some in ages.values() if len(some) > 1 for s in some})
    shared = {}
    for key, draws in draft.draws.items():
        taken = [(-factor, variable) for factor, variable in draws]
        if len(ages[key]) == 1:
            draft.flows[ages[key][0]] += taken
            continue
        shared[key] = Condition([*((1.0, use[place]) for place in ages[key]), *taken], 0, 0)
        for place in ages[key]:
            draft.flows[place].append((-1.0, use[place]))
    draft.constraints("use_by_age", shared)


def add_storage(draft: Draft) -> None:
    """Closing stock fits in its site, and covers its minimum.

    sum(volume * stock) <= capacity
    sum(stock over ages) >= min_stock
    """
    network = draft.network
    volumes: dict[Key, Terms] = defaultdict(list)
    minimums = {
        (*key, period): Condition([], low=row.min_stock)
        for key, periods in network.storage.items()
        for period, row in periods.items()
        if row.min_stock
    }
    for (site, item, period, _), held in draft.pyomo.stock.items():
        if network.sites[site][period].capacity < inf and network.items[item].volume:
            volumes[site, period].append((network.items[item].volume, held))
        if (site, item, period) in minimums:
            minimums[site, item, period].terms.append((1.0, held))
    (draft.requirements if draft.elastic else draft.constraints)(
        "site_capacity",
        {
            (site, period): Condition(terms, high=network.sites[site][period].capacity)
            for (site, period), terms in volumes.items()
        },
    )
    draft.requirements("min_stock", minimums)


def add_end_values(draft: Draft) -> None:
    """Tiers value the last closing stock, after its decay, and all that arrives later.

    sum(valued over tiers) <= (1 - decay) * stock in period T + arrivals after T
    valued <= max_quantity
    """
    network, given = draft.network, given_stock(draft.network)
    after = network.horizon + 1
    tiers = {
        (*key, number): tier
        for key, listed in network.end_values.items()
        if (*key, after, 0) in draft.reach.slots
        for number, tier in enumerate(listed, start=1)
    }
    valued = draft.variables("valued", {key: tier.max_quantity for key, tier in tiers.items()})
    for (site, item, number), tier in tiers.items():
        draft.earn(tier.value, valued[site, item, number])
        draft.flows[site, item, after, 0].append((-1.0, valued[site, item, number]))
    left = {(site, item): (site, item, after, 0) for site, item, _ in tiers}
    draft.constraints(
        "end_value",
        {key: Condition(draft.flows[s], low=-given.get(s, 0.0)) for key, s in left.items()},
    )


def _own_slots(draft: Draft) -> list[Slot]:
    network = draft.network
    return sorted(s for s in draft.reach.slots if s[0] in network.sites and s[2] <= network.horizon)
