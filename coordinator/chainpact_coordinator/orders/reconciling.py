"""Joining: what the nodes say of their orders, compared with each other and with the ledger."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from math import isclose
from typing import NamedTuple

from chainpact_coordinator.orders.book import (
    Contracts,
    Link,
    ahead,
    booked_as,
    link_of,
    seen_from,
    totals,
)
from chainpact_proto.messages.book import share_of, with_firm, with_lines, with_slip
from chainpact_proto.messages.orders import Book, Contract, Line, Lot, Position, Slip
from chainpact_proto.messages.values import Description, Market
from chainpact_proto.runtime.wording import amount

_MOST_NAMED = 10


class Reconciled(NamedTuple):
    book: Book
    contracts: Contracts
    notes: list[str]


def latest_book(book: Book, positions: Mapping[str, Position]) -> Book:
    """The ledger's book or, if the nodes' are newer, theirs: the newer side's for each pair."""
    held = {node: told.book for node, told in positions.items() if told.book}
    if all(own.revision <= book.revision for own in held.values()):
        return book
    for node in sorted(held, key=lambda node: held[node].revision):
        if (own := held[node]).revision >= book.revision:
            book = replace(
                book,
                lines=(*(row for row in book.lines if node not in row[:2]), *own.lines),
                charges=(*(row for row in book.charges if node not in row[1:3]), *own.charges),
                filled=(*(row for row in book.filled if node not in row[:2]), *own.filled),
            )
    return replace(
        book,
        revision=max(own.revision for own in held.values()),
        since=max(own.since for own in held.values()),
    )


def differences(positions: Mapping[str, Position]) -> Iterator[str]:
    """Where the two sides of a link state different contracts or firm trades."""
    contracts = {node: {c[:5]: c for c in told.contracts} for node, told in positions.items()}
    named: set[Link] = set()
    for key in sorted({key for own in contracts.values() for key in own}):
        if key[0] in positions and key[1] in positions and key[:4] not in named:
            sold, bought = (contracts[side].get(key) for side in key[:2])
            if _terms(sold) != _terms(bought):
                named.add(key[:4])
                yield (
                    f"the contract for {_link(key[:4])} in period {key[4]} is {_terms(sold)} for "
                    f"{key[0]}, but {_terms(bought)} for {key[1]}. Agree on it in `contracts`."
                )
    firm = {node: _firm_lines(told) for node, told in positions.items()}
    for market in sorted({market for own in firm.values() for market in own}):
        if market.seller in positions and market.buyer in positions:
            sells, buys = (firm[side].get(market, Line(*market, 0.0)) for side in market[:2])
            on_road = sells.quantity < buys.quantity and _left_unbooked(market, positions)
            same = on_road or _close(sells.quantity, buys.quantity)
            if not same or (sells.quantity and not _close(sells.price, buys.price)):
                yield (
                    f"the firm trade of {_link(market[:4])} in period {market.period} is "
                    f"{_deal(sells)} for {market.seller}, but {_deal(buys)} for {market.buyer}. "
                    "Both `firm_trades` tables must state the same."
                )


def reconciled(
    book: Book,
    descriptions: Mapping[str, Description],
    positions: Mapping[str, Position],
    *,
    stocked: bool,
) -> Reconciled:
    """The book with all that these nodes report. If `stocked`, their tables hold the past."""
    notes = [note for node, told in positions.items() for note in _put_right(book, node, told)]
    notes += _too_late(book, positions)
    if stocked:
        book = _as_in_tables(book, descriptions, positions)
    else:
        book = with_positions(book, positions)
    contracts = _contracts(descriptions, positions)
    notes += sorted(
        {
            f"The contracts of {node} with {other} do not count, as that node keeps no book."
            for node, told in positions.items()
            for other in {side for contract in told.contracts for side in contract[:2]}
            if other in descriptions and other not in positions
        }
    )
    return Reconciled(_repriced(book, contracts), contracts, notes)


def with_positions(book: Book, positions: Mapping[str, Position]) -> Book:
    """The book with the firm trades, shipments and slips of partners' own nodes."""
    book = with_firm(book, _firm_rows(positions), lambda n: bool(positions.keys() & n[:2]))
    return _with_reports(_with_past_firm(book, positions), positions)


def _contracts(
    descriptions: Mapping[str, Description], positions: Mapping[str, Position]
) -> Contracts:
    """After the horizon the last period's price holds, with nothing on order and no penalty."""
    linked = {
        link_of(link): told.calendar.periods
        for told in descriptions.values()
        for link in told.links
        if link.seller in positions and link.buyer in positions
    }
    contracts: dict[Link, dict[int, Contract]] = defaultdict(dict)
    for contract in (contract for told in positions.values() for contract in told.contracts):
        if horizon := linked.get(contract[:4]):
            contracts[contract[:4]][contract.period] = contract
            if contract.period == horizon:
                none = None if contract.quantity is None else 0.0
                after = contract._replace(period=horizon + 1, quantity=none, penalty=0.0)
                contracts[contract[:4]][horizon + 1] = after
    return dict(contracts)


def _repriced(book: Book, contracts: Contracts) -> Book:
    """A contract's terms as both sides now state them hold for all that has yet to leave."""

    def priced(line: Line) -> Line:
        contract = contracts.get(line[:4], {}).get(line.period - book.elapsed)
        if contract is None or line.firm or line.shipped:
            return line
        return line._replace(price=contract.price, penalty=contract.penalty)

    return with_lines(book, map(priced, book.lines))


def _with_reports(book: Book, positions: Mapping[str, Position]) -> Book:
    """Sellers are heard first, as only they know whether missing goods are still to come."""
    own: list[Slip] = []
    others: list[Slip] = []
    for node, told in positions.items():
        for slip in told.slips:
            if slip.id not in book.heard:
                (own if node == slip.seller else others).append(slip)
    put_off = {s.market._replace(period=s.period + s.delay, age=s.age + s.ageing) for s in own}
    book = with_slip(_with_shipments(book, positions), *own)
    book = with_slip(_with_shipments(book, positions, exactly=put_off), *others)
    return replace(book, heard=(*book.heard, *(slip.id for slip in (*own, *others))))


def _with_shipments(
    book: Book, positions: Mapping[str, Position], exactly: Container[Market] = ()
) -> Book:
    """What has left is at least what its seller says, and in some markets no more."""
    shipped = {
        (line.market, line.firm): line.shipped
        for node, told in positions.items()
        for line in (told.book or Book()).lines
        if line.seller == node
    }
    firm = {node: _firm_lines(told) for node, told in positions.items()}

    def sent(line: Line) -> Line:
        known = 0.0 if line.market in exactly else line.shipped
        known = max(known, shipped.get((line.market, line.firm), 0.0))
        if line.firm and _left_unbooked(market := seen_from(book, line.market), positions):
            rest = firm[line.seller].get(market, Line(*market, 0.0)).quantity
            known = max(known, line.quantity - rest)
        return line._replace(shipped=min(known, line.quantity))

    return with_lines(book, map(sent, book.lines))


def _left_unbooked(market: Market, positions: Mapping[str, Position]) -> bool:
    """Until it holds a book, a seller strikes what it ships out of its `firm_trades`."""
    seller = positions.get(market.seller)
    if seller is None or seller.book:
        return False
    return any(t[:4] == market[:4] and market.period <= t.periods for t in seller.transits)


def _as_in_tables(
    book: Book, descriptions: Mapping[str, Description], positions: Mapping[str, Position]
) -> Book:
    """A whole network's `firm_trades` hold what has yet to leave, the frozen window included."""
    rows = _firm_rows(positions)
    stated = totals((booked_as(book, row.market), row.quantity) for row in rows)
    links = {link_of(link) for told in descriptions.values() for link in told.links}
    frozen = next(iter(descriptions.values())).calendar.frozen
    lines = [line for line in book.lines if line.period <= book.elapsed]
    for line in sorted(ahead(book), key=lambda line: not line.firm):
        unsent = line.quantity - line.shipped
        if line.firm:
            rows.append(Lot(*seen_from(book, line.market), line.shipped, line.price))
            line = line._replace(stated=line.quantity)
        elif line.period <= book.elapsed + frozen:
            line = line._replace(quantity=line.quantity - min(unsent, max(stated[line.market], 0)))
        stated[line.market] -= unsent
        lines.append(line if line[:4] in links else line._replace(quantity=line.shipped))
    return with_firm(with_lines(book, lines), rows)


def _firm_rows(positions: Mapping[str, Position]) -> list[Lot]:
    """Each market's rows once: the buyer's, or else the seller's."""
    rows = [(node, row) for node, told in positions.items() for row in told.firm_trades]
    bought = {row.market for node, row in rows if node == row.buyer}
    return [row for node, row in rows if node == row.buyer or row.market not in bought]


def _with_past_firm(book: Book, positions: Mapping[str, Position]) -> Book:
    """A firm trade may have been agreed and delivered between two sessions. Its buyer knows."""
    lines = {(line.market, line.firm): line for line in book.lines}
    for node, told in positions.items():
        for line in told.book.lines if told.book else ():
            known = lines.get((line.market, True))
            new = line.firm and not (known and _close(known.stated, line.stated))
            if new and line.buyer == node and book.since <= line.period <= book.elapsed:
                lines[line.market, True] = line
    return with_lines(book, lines.values())


def _firm_lines(position: Position) -> dict[Market, Line]:
    return {line.market: line for line in with_firm(Book(), position.firm_trades).lines}


def misbooked(
    book: Book, node: str, position: Position, *, firm: bool
) -> list[tuple[Market, float, float]]:
    """Each market with the node's quantity and the book's, where no slip of its own explains it."""
    if position.book is None:
        return []
    expected = with_slip(share_of(book, node), *position.slips)
    ours, theirs = (
        totals((line.market, line.quantity) for line in each.lines if firm or not line.firm)
        for each in (expected, position.book)
    )
    markets = sorted(market for market in {*ours, *theirs} if market.period >= book.since)
    return [(m, theirs[m], ours[m]) for m in markets if not _close(ours[m], theirs[m])]


def _put_right(book: Book, node: str, position: Position) -> Iterator[str]:
    """Name what a node's book has otherwise than the ledger's, for no reason that it reports."""
    differing = misbooked(book, node, position, firm=False)
    for market, theirs, ours in differing[:_MOST_NAMED]:
        yield (
            f"The book of {node} had {amount(theirs)} {_link(market[:4])} in the "
            f"federation's period {market.period}. It is put right to {amount(ours)}."
        )
    if len(differing) > _MOST_NAMED:
        yield f"So are {len(differing) - _MOST_NAMED} more lines of the book of {node}."


def _too_late(book: Book, positions: Mapping[str, Position]) -> Iterator[str]:
    for node, told in positions.items():
        for slip in told.slips:
            if slip.period < book.since and slip.id not in book.heard:
                yield (
                    f"{node} reports that only {amount(slip.remaining)} {_link(slip.market[:4])} "
                    f"came in the federation's period {slip.period}, which is closed. No invoice "
                    "is corrected: the two must settle it between them."
                )


def _close(one: float, other: float) -> bool:
    return isclose(one, other, rel_tol=1e-6, abs_tol=1e-6)


def _link(link: Link) -> str:
    seller, buyer, site, item = link
    return f"{item} from {seller} to {buyer} at {site}"


def _deal(line: Line) -> str:
    return f"{line.quantity:.9g} at {line.price:.9g}" if line.quantity else "missing"


def _terms(contract: Contract | None) -> str:
    if contract is None:
        return "missing"
    quantity = "any quantity" if contract.quantity is None else f"{contract.quantity:.9g}"
    penalty = f" with a penalty of {contract.penalty:.9g}" if contract.penalty else ""
    return f"{quantity} at {contract.price:.9g}{penalty}"
