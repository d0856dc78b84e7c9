"""Today's practice, over the protocol: orders travel up the chains, and confirmations down.

Each node answers from its own tables. Its last answer is its best plan for the book as it then
stands, and so its baseline.
"""

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from math import inf
from typing import NamedTuple, TypeVar

from chainpact_coordinator.negotiation.outcome import BOOK_PLAN
from chainpact_coordinator.orders.book import (
    Contracts,
    ahead,
    booked_as,
    divided,
    link_of,
    seen_from,
    totals,
)
from chainpact_coordinator.orders.bookless import schedule_by_proposal
from chainpact_coordinator.orders.chains import between_parts, deliverable, waves
from chainpact_coordinator.orders.shortfalls import ROUNDS_PER_NODE
from chainpact_coordinator.partners import Partners
from chainpact_proto.messages.book import NO_QUANTITY, lots_ahead, with_lines, with_slip
from chainpact_proto.messages.orders import (
    Book,
    Contract,
    Line,
    LinkPeriods,
    Lot,
    MarkUp,
    Schedule,
    Scheduled,
    Slip,
)
from chainpact_proto.messages.rolling import Shortfall
from chainpact_proto.messages.values import Description, Market, Outlook
from chainpact_proto.runtime.deadline import Deadline

Timed = TypeVar("Timed", Schedule, MarkUp)

_ORDERING_SHARE = 0.35
_INSTANT = 1e-3


class BaselinePlan(NamedTuple):
    name: str
    gain: float
    proven: bool
    eased: bool = False


class _Order(NamedTuple):
    """A line that awaits its seller's answer, who also chooses its age."""

    line: Line
    given: bool  # by its contract, so that falling short costs the penalty


class _Offer(NamedTuple):
    """A line on which a buyer may order at will."""

    line: Line
    always: bool  # or else only to fill new orders that it has had itself


class Practice:
    """`is_fixed` tells the lines that no deal may change. For `stocked`, see `lots_ahead`."""

    def __init__(
        self,
        partners: Partners,
        descriptions: Mapping[str, Description],
        book: Book,
        is_fixed: Callable[[Line], bool],
        *,
        stocked: bool,
    ) -> None:
        self.book = book
        self.plans: dict[str, BaselinePlan] = {}
        self.shortfalls: list[Shortfall] = []
        self._partners, self._descriptions = partners, descriptions
        self._is_fixed, self._stocked = is_fixed, stocked
        self._links = {link_of(k): k for told in descriptions.values() for k in told.links}
        self._horizon = next(iter(descriptions.values())).calendar.periods
        self._orders: list[_Order] = []
        self._answered: dict[str, object] = {}  # by node: the deliveries that its plan makes
        prefix = secrets.token_hex(4)
        self._names = (f"{BOOK_PLAN}{prefix}-{number}" for number in count(1))

    def order(self, contracts: Contracts, first: int, deadline: Deadline) -> None:
        """Place the orders of every contract's new periods, from period `first` on."""
        book, links = self.book, [*contracts, *between_parts(self._descriptions, contracts)]
        filled = {row[:4]: row.periods for row in book.filled}
        last = book.elapsed + self._horizon
        starts = {link: max(filled.get(link, 0) + 1, book.elapsed + first) for link in links}
        if not (starts := {link: start for link, start in starts.items() if start <= last}):
            return
        filled |= dict.fromkeys(starts, last)
        rows = (LinkPeriods(*link, periods) for link, periods in filled.items())
        self.book = replace(book, filled=tuple(sorted(rows)))

        lines = [line for line in ahead(book) if not line.firm]
        booked = totals((line.market._replace(age=0), line.quantity) for line in lines)
        latest = {line[:4]: line.period for line in sorted(lines) if line.period < last}
        offers: dict[str, list[_Offer]] = defaultdict(list)
        outlooks = deliverable(self._partners, self._descriptions, links)
        for link, start in starts.items():
            outlook = outlooks.get(link, Outlook())
            freshest = dict(sorted(zip(outlook.periods, outlook.ages, strict=True), reverse=True))
            at_cost = {period: Contract(*link, period, outlook.valuation) for period in freshest}
            for period, terms in contracts.get(link, at_cost).items():
                market = booked_as(book, Market(*link, period, 0))
                line = Line(*market[:5], freshest.get(period, 0), 0.0, terms.price, terms.penalty)
                new = line.period >= start
                if terms.quantity is not None:
                    if new and (due := terms.quantity - booked[market]) > NO_QUANTITY:
                        self._orders.append(_Order(line._replace(quantity=due), given=True))
                elif period in freshest and (new or not self._is_fixed(line)):
                    # What a new period needs may have to arrive in one that was empty so far.
                    offers[line.buyer].append(
                        _Offer(line, new or line.period > latest.get(link, 0))
                    )

        upstream = waves(self._descriptions, links, sweeps=2)[::-1]
        turns = [buyers for wave in upstream if (buyers := [n for n in wave if n in offers])]
        ordering = deadline.share(_ORDERING_SHARE)
        for done, buyers in enumerate(turns):
            self._place(buyers, offers, ordering.share(1 / (len(turns) - done)))

    def date(self, period: int, deadline: Deadline) -> None:
        """This period lay after the horizon. Sellers now confirm what comes, and at what age."""
        keepers = {node for node, told in self._descriptions.items() if told.keeps_book}
        _, changeable = divided(self.book, self._is_fixed)
        undated = {n.market: n for n in changeable if n.period == period and keepers >= {*n[:2]}}
        if undated:
            self._orders += [_Order(line, given=False) for line in undated.values()]
            lines = (
                line._replace(quantity=line.shipped)
                if line.market in undated and not line.firm
                else line
                for line in self.book.lines
            )
            self.book = with_lines(self.book, lines)
            self.confirm(deadline)

    def confirm(self, deadline: Deadline) -> None:
        """Have every node plan for the book, and take off it what cannot be delivered."""
        links = {line[:4] for line in (*ahead(self.book), *(o.line for o in self._orders))}
        downstream = waves(self._descriptions, links)
        for sweep in count():
            # Round a cycle, cuts could get ever smaller for ever. Whole lines cannot.
            whole = sweep > ROUNDS_PER_NODE * len(self._descriptions)
            asked = False
            for done, wave in enumerate(downstream):
                requests = self._requests(wave)
                new = {n: r for n, r in requests.items() if self._answered.get(n) != _content(r)}
                if new:
                    asked = True
                    self._confirm(new, deadline.share(1 / (len(downstream) - done)), whole)
            if not asked:
                return

    def cut(self, remaining: Mapping[Market, float]) -> None:
        """Leave no more than this in these markets of the book."""
        if remaining:
            before = totals((line.market, line.quantity) for line in self.book.lines)
            self.book = with_slip(self.book, *(Slip(*m, left) for m, left in remaining.items()))
            self.shortfalls += [
                Shortfall(*seen_from(self.book, market), before[market] - left)
                for market, left in remaining.items()
                if before[market] - left > NO_QUANTITY
            ]

    def plan_again(self, nodes: Iterable[str]) -> None:
        for node in nodes:
            self._answered.pop(node, None)

    def _place(
        self, buyers: Sequence[str], offers: Mapping[str, list[_Offer]], deadline: Deadline
    ) -> None:
        self._orders = [o for o in self._orders if o.given or o.line.buyer not in buyers]
        ordered_from = {order.line.seller for order in self._orders}
        lines = {n: [o.line for o in offers[n] if o.always or n in ordered_from] for n in buyers}
        offered = {self._lot(line).market: line for own in lines.values() for line in own}
        requests = {
            node: replace(request, offers=tuple(map(self._lot, lines[node])))
            for node, request in self._requests(buyers).items()
        }
        for reply in self._partners.ask(staggered(requests, deadline)).values():
            self._orders += [
                _Order(offered[lot.market]._replace(quantity=lot.quantity), given=False)
                for lot in reply.buys
                if lot.market in offered
            ]

    def _confirm(self, requests: Mapping[str, Schedule], deadline: Deadline, whole: bool) -> None:
        named = {node: replace(each, plan=next(self._names)) for node, each in requests.items()}
        named = staggered(named, deadline)
        keepers = {n: each for n, each in named.items() if self._descriptions[n].keeps_book}
        replies = self._partners.ask(keepers) if keepers else {}
        for node in named.keys() - keepers.keys():
            replies[node] = schedule_by_proposal(
                self._partners, self._descriptions[node], named[node]
            )
        short: dict[Market, float] = {}
        for node, reply in replies.items():
            self.plans.pop(node, None)
            if reply.found:
                plan = BaselinePlan(named[node].plan, reply.gain, reply.proven, reply.eased)
                self.plans[node] = plan
            short |= self._short(node, named[node], reply, whole)
        held = totals((line.market, line.quantity) for line in self.book.lines)
        self.cut({market: held[market] - missing for market, missing in short.items()})
        if not (whole and short):
            self._answered |= {n: _content(r) for n, r in self._requests(list(requests)).items()}

    def _short(
        self, node: str, request: Schedule, reply: Scheduled, whole: bool
    ) -> dict[Market, float]:
        """Book the orders that a node confirms, and say what it lacks of its booked lines."""
        made = totals((lot.market, lot.quantity) for lot in (*reply.sells, *reply.buys))
        own = [order for order in self._orders if order.line.seller == node]
        ordered = totals((lot.market, lot.quantity) for lot in self._as_booked(own))
        keeps_book = self._descriptions[node].keeps_book
        short = {}
        for market, asked in totals((lot.market, lot.quantity) for lot in request.booked).items():
            due = asked - ordered[market]
            if reply.found and due > 0 and (market.seller == node or not keeps_book):
                given = made[self._within(market)]
                made[self._within(market)] = max(given - due, 0.0)
                if _falls_short(given, due):
                    short[booked_as(self.book, market)] = due if whole else due - given
        self._book_orders(own, made)
        return short

    def _book_orders(self, orders: Sequence[_Order], made: Mapping[Market, float]) -> None:
        """What a contract gives is in the book even if it cannot come, and then comes off it."""
        by_period: dict[tuple[object, ...], dict[int, float]] = defaultdict(dict)
        for market, quantity in made.items():
            if quantity > NO_QUANTITY:
                by_period[booked_as(self.book, market)[:5]][market.age] = quantity
        lines, missing = [], {}
        for line, given in orders:
            ages = by_period[line[:5]]
            if not _falls_short(confirmed := sum(ages.values()), line.quantity):
                ages = {age: line.quantity * (part / confirmed) for age, part in ages.items()}
            elif given:
                missing[line.market] = line.quantity - confirmed
                lines.append(line._replace(quantity=missing[line.market]))
            lines += [line._replace(age=age, quantity=part) for age, part in ages.items()]
        if orders:
            self._orders = [o for o in self._orders if o.line.seller != orders[0].line.seller]
            self.book = with_lines(self.book, [*self.book.lines, *lines])
            held = totals((line.market, line.quantity) for line in self.book.lines)
            self.cut({market: held[market] - part for market, part in missing.items()})

    def _requests(self, nodes: Sequence[str]) -> dict[str, Schedule]:
        """A node that keeps no book has its pinned lines in its own firm_trades."""
        lines: dict[str, list[Line]] = {node: [] for node in nodes}
        orders: dict[str, list[_Order]] = {node: [] for node in nodes}
        for line in ahead(self.book):
            for node in lines.keys() & line[:2]:
                lines[node].append(line)
        for order in self._orders:
            for node in orders.keys() & order.line[:2]:
                orders[node].append(order)
        requests = {}
        for node in nodes:
            if not self._descriptions[node].keeps_book:
                _, lines[node] = divided(
                    replace(self.book, lines=tuple(lines[node])), self._is_fixed
                )
            firm, booked = (
                lots_ahead(part, self.book.elapsed, node, stocked=self._stocked)
                for part in ([n for n in lines[node] if n.firm == kind] for kind in (True, False))
            )
            sales = [order for order in orders[node] if order.line.seller == node]
            bought = (self._lot(order.line) for order in orders[node] if order not in sales)
            promised = self._as_booked(sales)
            further = (lot for order in sales if (lot := self._lot(order.line)) not in promised)
            requests[node] = Schedule(tuple(firm), (*booked, *bought, *promised), tuple(further))
        return requests

    def _as_booked(self, orders: Iterable[_Order]) -> list[Lot]:
        """A given order comes before others, where there is no age to choose."""
        return [
            self._lot(line)
            for line, given in orders
            if given and not self._links[line[:4]].shelf_life
        ]

    def _lot(self, line: Line) -> Lot:
        return Lot(*seen_from(self.book, line.market), line.quantity, line.price)

    def _within(self, market: Market) -> Market:
        late = market.period > self._horizon
        return market._replace(period=self._horizon + 1, age=0) if late else market


def staggered(requests: Mapping[str, Timed], deadline: Deadline) -> dict[str, Timed]:
    """Nodes may share a core and answer in turn, so each is due a step later."""
    step = 0.0 if deadline.left == inf else max(deadline.left / len(requests), _INSTANT)
    return {
        node: replace(request, seconds=step * turn)
        for turn, (node, request) in enumerate(requests.items(), 1)
    }


def _content(request: Schedule) -> object:
    parts = request.firm, request.booked, request.orders
    sums = (totals((lot.market, lot.quantity) for lot in part) for part in parts)
    return [{market: round(quantity, 7) for market, quantity in part.items()} for part in sums]


def _falls_short(quantity: float, due: float) -> bool:
    return quantity < due - NO_QUANTITY * max(1.0, due / 1e3)
