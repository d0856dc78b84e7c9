"""Making and buying."""

from collections import defaultdict
from collections.abc import Mapping
from math import floor, inf
from typing import Any, NamedTuple

from chainpact_node.model.draft import Condition, Draft, Key, Switch, Terms
from chainpact_node.network import Production, Purchase, PurchaseKey
from chainpact_node.reach import busy_periods, largest_run, slot


class _Lot(NamedTuple):
    """The sizes that one run or order may have."""

    least: float
    useful: float
    most: float
    fixed_cost: float


def add_production(draft: Draft) -> None:
    """A run takes its components when it starts, and arrives lead_time later.

    produce <= capacity
    produce = batch_size * produce_batches
    """
    network = draft.network
    runs = {key: network.production[key[:2]][key[2]] for key in draft.reach.runs}
    produce = draft.variables("produce", {key: run.capacity for key, run in runs.items()})
    for (site, item, period), run in runs.items():
        made = produce[site, item, period]
        draft.earn(-run.unit_cost, made)
        draft.flows[slot(network, site, item, period + run.lead_time)].append((1.0, made))
        for component, used in network.recipe(site, item).items():
            if used:
                draft.draws[site, component, period].append((used, made))
    draft.whole_batches(
        "produce",
        {key: ([produce[key]], run.batch_size) for key, run in runs.items() if run.batch_size},
    )
    lots = {key: _run_lot(draft, key, run) for key, run in runs.items() if _set_up(draft, key, run)}
    add_switches(draft, "setup", produce, lots)
    add_lines(draft, runs)


def add_purchases(draft: Draft) -> None:
    """An order arrives lead_time after it is placed.

    buy <= max_quantity
    buy = batch_size * buy_batches
    """
    network = draft.network
    orders = {
        key: network.purchases[PurchaseKey(*key[:4])][key[4]] for key in draft.reach.purchases
    }
    buy = draft.variables("buy", {key: order.max_quantity for key, order in orders.items()})
    for key, order in orders.items():
        draft.earn(-order.price, buy[key])
        draft.flows[slot(network, *key[:2], key[4] + order.lead_time)].append((1.0, buy[key]))
    draft.whole_batches(
        "buy",
        {key: ([buy[key]], order.batch_size) for key, order in orders.items() if order.batch_size},
    )
    lots = {
        key: _order_lot(draft, key, order)
        for key, order in orders.items()
        if order.order_cost or key[3]
    }
    add_switches(draft, "order", buy, lots)


def add_switches(draft: Draft, name: str, quantity: Any, lots: Mapping[Any, _Lot]) -> None:
    """A run needs a setup, and a purchase an order: each is 0 or 1, and carries the fixed cost.

    min_quantity * setup <= produce <= ceiling * setup
    min_quantity * order <= buy <= ceiling * order
    """
    switch = draft.variables(name, dict.fromkeys(lots, 1), whole=True)
    most, least = {}, {}
    for key, lot in lots.items():
        draft.earn(-lot.fixed_cost, switch[key])
        most[key] = Condition([(1.0, quantity[key]), (-lot.most, switch[key])], high=0)
        draft.switches.append(Switch(f"{name}_most", key, switch[key], lot.useful))
        if lot.least:
            least[key] = Condition([(1.0, quantity[key]), (-lot.least, switch[key])], low=0)
    draft.constraints(f"{name}_most", most)
    draft.constraints(f"{name}_least", least)


def add_lines(draft: Draft, runs: Mapping[Any, Production]) -> None:
    """Runs share their line's hours in the period they start, and its places while busy.

    sum(hours_per_unit * produce + setup_hours * setup) <= hours
    sum(setup of the runs still busy) <= runs
    """
    network, model = draft.network, draft.pyomo
    hours: dict[Key, Terms] = defaultdict(list)
    places: dict[Key, Terms] = defaultdict(list)
    for key, run in runs.items():
        site, _, period = key
        if run.line and run.hours_per_unit:
            hours[site, run.line, period].append((run.hours_per_unit, model.produce[key]))
        if key not in model.setup:
            continue
        if run.line and run.setup_hours:
            hours[site, run.line, period].append((run.setup_hours, model.setup[key]))
        for busy in busy_periods(network, period, run):
            draft.crew_work[network.sites[site][period].crew, busy].append((1.0, model.setup[key]))
            if run.line:
                places[site, run.line, busy].append((1.0, model.setup[key]))
    draft.constraints(
        "line_hours",
        {
            key: Condition(terms, high=limit)
            for key, terms in hours.items()
            if (limit := network.line(*key).hours) < inf
        },
    )
    draft.constraints(
        "line_runs",
        {
            key: Condition(terms, high=floor(limit))
            for key, terms in places.items()
            if (limit := network.line(*key).runs) < len(terms)
        },
    )


def _set_up(draft: Draft, key: Key, run: Production) -> bool:
    """Whether it matters that the run happens at all, beyond its quantity."""
    network = draft.network
    site, _, period = key
    if run.setup_cost or run.min_quantity or (run.line and run.setup_hours):
        return True
    crew = network.sites[site][period].crew
    return any(
        (run.line and network.line(site, run.line, busy).runs < inf)
        or network.crew_size(crew, busy) < inf
        for busy in busy_periods(network, period, run)
    )


def _run_lot(draft: Draft, key: Key, run: Production) -> _Lot:
    site, item, period = key
    arrival = site, item, period + run.lead_time
    # An elastic model is asked what one more hour is worth, so hours must bind in one place only.
    possible = run.capacity if draft.elastic else largest_run(draft.network, site, period, run)
    useful, most = (
        min(possible, max(run.min_quantity, wanted) + run.batch_size)
        for wanted in (
            draft.ceilings.useful(*arrival),
            draft.ceilings.most(*arrival) + draft.ceilings.workoff(site, item),
        )
    )
    return _Lot(run.min_quantity, useful, most, run.setup_cost)


def _order_lot(draft: Draft, key: Key, order: Purchase) -> _Lot:
    site, item, _, least, period = key
    arrival = site, item, period + order.lead_time
    useful, most = (
        min(order.max_quantity, max(least, wanted) + order.batch_size)
        for wanted in (draft.ceilings.useful(*arrival), draft.ceilings.most(*arrival))
    )
    return _Lot(least, useful, most, order.order_cost)
