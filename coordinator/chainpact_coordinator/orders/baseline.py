"""The book as it stands before a negotiation, and what each node makes of it."""

import secrets
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf

from chainpact_coordinator.negotiation import negotiate
from chainpact_coordinator.negotiation.outcome import BOOK_PLAN, Deal, Options, Outcome
from chainpact_coordinator.negotiation.survey import survey
from chainpact_coordinator.orders.book import (
    Contracts,
    ahead,
    amended,
    booked_as,
    divided,
    seen_from,
    totals,
)
from chainpact_coordinator.orders.bookless import frozen_by_node
from chainpact_coordinator.orders.practice import BaselinePlan, Practice, staggered
from chainpact_coordinator.orders.shortfalls import honour
from chainpact_coordinator.partners import Partners
from chainpact_proto.errors import InfeasibleError, OutOfTimeError
from chainpact_proto.messages.book import NO_QUANTITY, lots_ahead
from chainpact_proto.messages.orders import Book, Line, Lot, Pin, Position, Schedule
from chainpact_proto.messages.rolling import Shortfall
from chainpact_proto.messages.values import Description, Market
from chainpact_proto.runtime.deadline import Deadline

_HONOURING_SHARE = 0.25
_LEAST_SECONDS = 0.5


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """Markets are those of a negotiation. With nothing to change, `plans` may be empty."""

    descriptions: Mapping[str, Description]
    book: Book = field(default_factory=Book)
    contracts: Contracts = field(default_factory=dict)
    pinned: Sequence[Line] = ()
    changeable: Sequence[Line] = ()
    plans: Mapping[str, BaselinePlan] = field(default_factory=dict)
    shortfalls: Sequence[Shortfall] = ()
    stocked: bool = False

    @cached_property
    def quantities(self) -> dict[Market, float]:
        """What a deal may change."""
        return {seen_from(self.book, line.market): line.quantity for line in self.changeable}

    @cached_property
    def prices(self) -> dict[Market, float]:
        return {seen_from(self.book, line.market): line.price for line in self.changeable}

    def deal(self, nodes: Collection[str], *, eased: bool = False) -> Deal | None:
        """The book among these nodes, if each has a plan for it that keeps all its rows."""
        plans = {node: self.plans[node] for node in nodes if node in self.plans}
        if len(plans) < len(nodes) or (not eased and any(p.eased for p in plans.values())):
            return None
        own = {m: q for m, q in self.quantities.items() if m.seller in plans and m.buyer in plans}
        return Deal(
            own,
            {market: self.prices[market] for market in own},
            {node: plan.gain for node, plan in plans.items()},
            {node: plan.name for node, plan in plans.items()},
        )

    def changes(self, quantities: Mapping[Market, float]) -> dict[Market, float]:
        before = self.quantities
        moves = {
            m: quantities.get(m, 0.0) - before.get(m, 0.0) for m in sorted({*before, *quantities})
        }
        return {market: move for market, move in moves.items() if abs(move) > NO_QUANTITY}

    def firm_lots(
        self, nodes: Collection[str], also: Iterable[Line] = ()
    ) -> dict[str, tuple[Lot, ...]]:
        """The pinned deliveries of each of these nodes that keeps a book."""
        lines: dict[str, list[Line]] = defaultdict(list)
        for line in (*self.pinned, *also):
            lines[line.seller].append(line)
            lines[line.buyer].append(line)
        return {
            node: tuple(lots_ahead(lines[node], self.book.elapsed, node, stocked=self.stocked))
            for node in nodes
            if self.descriptions[node].keeps_book
        }

    def pin(self, partners: Partners, nodes: Collection[str], also: Iterable[Line] = ()) -> None:
        if lots := self.firm_lots(nodes, also):
            partners.ask({node: Pin(own) for node, own in lots.items()})

    def negotiate_among(
        self, partners: Partners, nodes: Collection[str], options: Options
    ) -> Outcome:
        """The best deal among these nodes, if their links with all others stay as in the book."""
        inside = set(nodes)
        crossing = [line for line in self.changeable if len(inside & set(line[:2])) == 1]
        bordering = [node for node in nodes if any(node in line[:2] for line in crossing)]
        self.pin(partners, bordering, crossing)
        try:
            options = replace(options, baseline=self.deal(nodes), resume=None)
            return negotiate(partners, {n: self.descriptions[n] for n in nodes}, options)
        finally:
            self.pin(partners, bordering)

    def unproven(self) -> list[str]:
        """The nodes whose plans for the book might be bettered."""
        told, plans = self.descriptions, self.plans
        return [n for n in plans if told[n].keeps_book and not (plans[n].proven or plans[n].eased)]

    def completed(self, partners: Partners, outcome: Outcome, deadline: Deadline) -> "Baseline":
        """With plans for owners that have none alone, and with better ones if there is time."""
        told, plans = self.descriptions, dict(self.plans)
        stuck = {told[node].owner for node, gain in outcome.standalone.items() if gain is None}
        nodes = [node for node in told if told[node].owner in stuck and node not in plans]
        nodes += self.unproven() if _LEAST_SECONDS < deadline.left < inf else []
        name = f"{BOOK_PLAN}{secrets.token_hex(4)}"
        lots = self.firm_lots(nodes, self.changeable)
        asked = {node: Schedule(own, plan=name) for node, own in lots.items()}
        for node, reply in (partners.ask(staggered(asked, deadline)) if asked else {}).items():
            known = plans.get(node)
            better = known and not reply.eased and (reply.proven or reply.gain > known.gain)
            if reply.found and (better or not known):
                plans[node] = BaselinePlan(name, reply.gain, reply.proven, reply.eased)
        return replace(self, plans=plans)


def establish(
    partners: Partners,
    start: Baseline,
    positions: Mapping[str, Position],
    options: Options,
    *,
    first_period: int = 1,
    undated: int = 0,
    always_plan: bool = False,
) -> Baseline:
    """Fill the book's new periods, take off what cannot be delivered, and pin what must stay.

    `options.seconds` is the time for it, and contracts are filled from `first_period` on.
    The book's period `undated` has just come into the horizon, from after it.
    """
    descriptions, book = start.descriptions, start.book
    frozen_there = frozen_by_node(book, descriptions, positions)

    def is_fixed(line: Line) -> bool:
        if line.seller not in descriptions or line.buyer not in descriptions:
            return True
        if line.period - book.elapsed > descriptions[line.seller].calendar.periods + 1:
            return True
        apart = descriptions[line.seller].owner != descriptions[line.buyer].owner
        return frozen_there(line) or (apart and line.period - book.elapsed <= options.frozen_until)

    practice = Practice(partners, descriptions, book, is_fixed, stocked=start.stocked)
    deadline = Deadline.after(options.seconds)

    def pinned() -> Baseline:
        held, changeable = divided(practice.book, is_fixed)
        baseline = replace(start, book=practice.book, pinned=held, changeable=changeable)
        if book.lines or practice.book.lines:
            baseline.pin(partners, descriptions)
        return replace(baseline, plans=dict(practice.plans), shortfalls=practice.shortfalls)

    practice.date(undated, deadline.share(0.3))
    if start.contracts:
        pinned()
        practice.order(start.contracts, first_period, deadline)
    planning = always_plan or bool(start.contracts) or any(not line.firm for line in ahead(book))
    if planning:
        practice.confirm(deadline.share(0.8))
    baseline = pinned()
    upset = book.elapsed or any(not descriptions.keys() >= set(n[:2]) for n in baseline.pinned)
    while upset:
        before = practice.book
        _honour(partners, baseline, practice, deadline)
        if planning:
            practice.plan_again(descriptions.keys() - positions.keys())
            practice.confirm(deadline)
        baseline, upset = pinned(), practice.book != before
    if planning and _with_parts_trading(partners, baseline, practice, options, deadline):
        practice.confirm(deadline)
        baseline = pinned()
    return baseline


def _honour(partners: Partners, baseline: Baseline, practice: Practice, deadline: Deadline) -> None:
    """Firm deliveries may count on goods that are not in the book, if a deal could bring them."""
    book, descriptions = baseline.book, baseline.descriptions
    seconds = 0.0 if deadline.left == inf else max(_HONOURING_SHARE * deadline.left, _LEAST_SECONDS)
    held = totals((seen_from(book, line.market), line.quantity) for line in baseline.pinned)
    in_book = {seen_from(book, line.market) for line in baseline.changeable}
    earlier = [row for row in practice.shortfalls if Market(*row[:-1]) not in in_book]
    # A plan for the whole book is proof enough. Its pinned part alone may be below a least lot.
    plans = practice.plans
    sound = {n for n in plans if descriptions[n].keeps_book and not plans[n].eased}
    doubtful = {node: told for node, told in descriptions.items() if node not in sound}
    if not doubtful:
        return
    if book.lines:
        survey(partners, descriptions)
    remaining = {}
    for shortfall in honour(partners, doubtful, earlier=earlier, seconds=seconds):
        if (market := Market(*shortfall[:-1])) in held:
            remaining[booked_as(book, market)] = max(held[market] - shortfall.quantity, 0.0)
        else:
            practice.shortfalls.append(shortfall)
    practice.cut(remaining)


def _with_parts_trading(
    partners: Partners, baseline: Baseline, practice: Practice, options: Options, deadline: Deadline
) -> bool:
    """An owner in parts meets the book as well as its parts can together. True if any did."""
    parts: dict[str, list[str]] = defaultdict(list)
    for node, told in baseline.descriptions.items():
        parts[told.owner].append(node)
    groups = [nodes for nodes in parts.values() if 1 < len(nodes) < len(baseline.descriptions)]
    for done, nodes in enumerate(groups):
        seconds = max((options.seconds or 0.0) / len(groups), deadline.left / (len(groups) - done))
        own = replace(options, seconds=None if deadline.left == inf else seconds)
        with suppress(InfeasibleError, OutOfTimeError):
            deal = baseline.negotiate_among(partners, nodes, own).deal
            changes = baseline.changes(deal.quantities).items()
            inner = {m: change for m, change in changes if m.seller in nodes and m.buyer in nodes}
            book = amended(practice.book, inner, deal.valuations, {}, "")
            practice.book = replace(book, revision=practice.book.revision)
    return bool(groups)
