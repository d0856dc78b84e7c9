"""A node's best plan around given deliveries: its baseline, and its part in today's practice.

The objective is lexicographic. Where not everything can be kept, one solve finds the least that
must be missed, and a second the most that can then be earned.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from dataclasses import replace
from hashlib import sha256
from math import inf
from typing import Any, NamedTuple, get_args, get_type_hints

from pyomo.core import ConstraintList, NonNegativeReals, Var

from chainpact_node.model import Markets, PlanningModel, build_model
from chainpact_node.model.formulation import Terms
from chainpact_node.model.pyomo_form import linear
from chainpact_node.model.rules import Rules
from chainpact_node.network.keys import Delivery
from chainpact_node.network.plan import Plan
from chainpact_node.network.types import Network
from chainpact_node.orders.positions import Codes, pinned_network, within_horizon
from chainpact_node.presolve.big_m import BigM, Outside
from chainpact_node.replay import replay
from chainpact_node.rolling.elastic import elastic_model
from chainpact_node.rolling.misses import Miss, excused, misses_of
from chainpact_node.solver import Solution, best_plan, good_plan
from chainpact_proto.errors import InfeasibleError
from chainpact_proto.messages.book import NO_QUANTITY, lots_ahead
from chainpact_proto.messages.orders import Book, Lot, Schedule
from chainpact_proto.runtime.deadline import Deadline

# What a unit delivered counts for, where a unit of a firm sale counts for 1.
_BOOKED_WEIGHT, _ORDER_WEIGHT = 0.1, 0.01
# Of two deliveries that cannot both be made, the earlier is kept.
_EARLIER = 0.1
_BRANCHINGS = 500  # where no clock ends a solve
_LEFT_OUT_WHOLE = ("firm demand", "minimum stock", "fixed minimum")
_FORMAT_VERSION = 1
_KEYS = {name: get_args(hint)[0] for name, hint in get_type_hints(Plan).items() if get_args(hint)}


class Timetable(NamedTuple):
    """The answer to a Schedule. The plan's `trades` are all its deliveries, the firm ones too."""

    plan: Plan
    proven: bool
    misses: list[Miss]
    sells: tuple[Lot, ...]
    buys: tuple[Lot, ...]


class _Sale(NamedTuple):
    """Up to a quantity, over the markets that can serve it."""

    markets: tuple[Delivery, ...]
    quantity: float
    weight: float


def schedule(network: Network, request: Schedule, rules: Rules | None) -> Timetable | None:
    """None if no plan was found in time, or the node's own rules allow none."""
    return _Scheduler(network, request, rules).timetable()


def around_book(
    network: Network, book: Book, rules: Rules | None = None, seconds: float = 0.0
) -> tuple[Network, Plan]:
    """A node's best plan with exactly its book's deliveries, and the network that it keeps.

    There the deliveries are firm trades, less any that the node cannot make.
    """
    deliveries = tuple(lots_ahead(book.lines, book.elapsed, network.node))
    found = schedule(network, Schedule(firm=deliveries, seconds=seconds), rules)
    if found is None:
        raise InfeasibleError(f"{network.node} has no plan with the deliveries in its book")
    return as_kept(pinned_network(network, deliveries), found.plan)[:2]


def as_kept(network: Network, plan: Plan) -> tuple[Network, Plan, list[Miss]]:
    """A timetable's plan on top of this network's firm trades, and what it misses there."""
    trades, codes = defaultdict(float, plan.trades), Codes(network)
    for trade in network.firm_trades:
        trades[within_horizon(network, codes.market_of(trade))] -= trade.quantity
    plan = replace(plan, trades={m: q for m, q in trades.items() if q > NO_QUANTITY})
    misses = misses_of(network, plan)
    return excused(network, misses), plan, [miss for miss in misses if miss.matters]


def keep_schedule(store: MutableMapping[str, bytes], name: str, plan: Plan) -> None:
    """Decisions are kept by key, so they hold whatever is pinned later."""
    decisions = {
        field: [(key._asdict(), value) for key, value in getattr(plan, field).items()]
        for field in _KEYS
    }
    stored = {"format_version": _FORMAT_VERSION, "profit": plan.profit, **decisions}
    store[_store_key(name)] = json.dumps(stored).encode()


def kept_schedule(store: Mapping[str, bytes], name: str) -> Plan | None:
    if _store_key(name) not in store:
        return None
    stored = json.loads(store[_store_key(name)])
    decisions: dict[str, Any] = {
        field: {key(**cells): tuple(v) if isinstance(v, list) else v for cells, v in stored[field]}
        for field, key in _KEYS.items()
    }
    return Plan(**decisions, profit=stored["profit"])


def _store_key(name: str) -> str:
    return f"schedule-{sha256(name.encode()).hexdigest()[:20]}"


class _Scheduler:
    def __init__(self, network: Network, request: Schedule, rules: Rules | None) -> None:
        self._rules, self._codes = rules, Codes(network)
        self._deadline = Deadline.after(request.seconds or None)
        coming = (lot for lot in request.booked if lot.buyer == network.node)
        self._network = pinned_network(network, (*request.firm, *coming))
        self._sales = [
            *self._sales_of((lot for lot in request.booked if lot.seller == network.node), False),
            *self._sales_of(request.orders, True),
        ]
        self._prices = {self._codes.delivery(lot): lot.price for lot in request.offers}
        self._markets = self._open_markets(request.offers)

    def timetable(self) -> Timetable | None:
        network, sales = self._network, self._sales
        plan, proven = self._most_profit(network, sales)
        if plan is None and (least := self._least_missed()):
            plan, sales = least
            misses = [
                miss._replace(quantity=inf) if miss.kind in _LEFT_OUT_WHOLE else miss
                for miss in misses_of(network, plan)
            ]
            network = excused(network, misses)
            better, proven = self._most_profit(network, sales)
            plan = better or replace(plan, profit=replay(network, plan).profit)
        if plan is None:
            return None
        lots = [self._codes.lot(market, quantity) for market, quantity in plan.trades.items()]
        misses = [miss for miss in misses_of(self._network, plan) if miss.matters]
        deliveries = defaultdict(float, plan.trades)
        for trade in network.firm_trades:
            deliveries[within_horizon(network, self._codes.market_of(trade))] += trade.quantity
        return Timetable(
            replace(plan, trades=dict(deliveries)),
            proven,
            misses,
            sells=tuple(lot for lot in lots if lot.seller == network.node),
            buys=tuple(lot for lot in lots if lot.buyer == network.node),
        )

    def _most_profit(self, network: Network, sales: list[_Sale]) -> tuple[Plan | None, bool]:
        model = build_model(network, self._markets, rules=self._rules)
        for sale, delivered in zip(sales, self._add_sales(model), strict=True):
            model.pyomo.in_full.add(delivered == sale.quantity)
        trade = model.variables("trade")
        paid = [(price, trade[market]) for market, price in self._prices.items() if market in trade]
        model.pyomo.profit.expr = model.pyomo.profit.expr - linear(paid)
        found = self._solved(model, self._deadline)
        if found.values is None:
            return None, False
        plan = model.plan(found.values)
        payments = sum(self._prices.get(market, 0.0) * q for market, q in plan.trades.items())
        return replace(plan, profit=plan.profit + payments), found.finished

    def _least_missed(self) -> tuple[Plan, list[_Sale]] | None:
        model = elastic_model(self._network, self._markets, for_profit=False, rules=self._rules)
        kept: Terms = []
        for sale, delivered in zip(self._sales, self._add_sales(model), strict=True):
            delivered.setub(sale.quantity)
            kept.append((sale.weight, delivered))
        model.pyomo.profit.expr = model.pyomo.profit.expr + linear(kept)
        found = self._solved(model, self._deadline.share(0.5))
        if found.values is None:
            return None
        sold = found.values[[model.compiled.column_of[id(variable)] for _, variable in kept]]
        sales = [s._replace(quantity=q) for s, q in zip(self._sales, sold.tolist(), strict=True)]
        return model.plan(found.values), sales

    def _add_sales(self, model: PlanningModel) -> list[Any]:
        """sum(trade) = sum(delivered), over the markets and sales of one link and period
        trade >= delivered, for a sale of one age
        """
        pyomo, trade = model.pyomo, model.variables("trade")
        pyomo.delivered = Var(range(len(self._sales)), domain=NonNegativeReals)
        pyomo.in_full = ConstraintList()
        rows: dict[tuple[object, ...], dict[object, tuple[float, Any]]] = defaultdict(dict)
        for number, sale in enumerate(self._sales):
            row = rows[sale.markets[0][:5]]
            row[number] = -1.0, pyomo.delivered[number]
            row |= {market: (1.0, trade[market]) for market in sale.markets}
            if len(sale.markets) == 1:
                pyomo.in_full.add(trade[sale.markets[0]] >= pyomo.delivered[number])
        for row in rows.values():
            pyomo.in_full.add(linear(list(row.values())) == 0)
        return list(pyomo.delivered.values())

    def _solved(self, model: PlanningModel, deadline: Deadline) -> Solution:
        # There is no answer without some plan, so the first may overrun.
        found = good_plan(model.milp, inf)
        if found.finished or deadline.passed:
            return found
        nodes = _BRANCHINGS if deadline.left == inf else None
        return best_plan(model.milp, found, deadline.left, nodes=nodes)

    def _sales_of(self, lots: Iterable[Lot], any_age: bool) -> Iterator[_Sale]:
        network = self._network
        for lot in lots:
            market = within_horizon(network, self._codes.delivery(lot))
            ages = network.items[market.item].ages if any_age else [market.age]
            haste = 1 + _EARLIER * (1 - market.period / network.horizon)
            weight = haste * (_ORDER_WEIGHT if any_age else _BOOKED_WEIGHT)
            yield _Sale(tuple(market._replace(age=age) for age in ages), lot.quantity, weight)

    def _open_markets(self, offers: Iterable[Lot]) -> Markets:
        network = self._network
        limits: dict[Delivery, float] = {}
        to_come: dict[tuple[object, ...], float] = defaultdict(float)
        for sale in sorted(self._sales, key=lambda sale: -sale.markets[0].period):
            to_come[sale.markets[0][:4]] += sale.quantity
            # A market's limit must also cover the later ones, for the big-Ms to hold.
            limits |= dict.fromkeys(sale.markets, to_come[sale.markets[0][:4]])
        if self._prices:
            most = BigM(network, Outside.of(network.horizon, Markets(limits).sizes())).most
            batches = {(k.site, k.item): k.batch_size for k in network.links}
            for lot in offers:
                market = self._codes.delivery(lot)
                useful = most(market.site, market.item, market.period)
                if useful:
                    room = useful + max(batches.get((market.site, market.item), 0.0), 1.0)
                    limits[market] = min(lot.quantity or inf, room)
        return Markets(limits, surpluses=dict.fromkeys(self._prices, 0.0))
