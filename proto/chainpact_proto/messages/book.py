"""What a book means. Nodes and coordinator both reckon with these, so they agree to the cent."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from chainpact_proto.messages.orders import Book, Invoice, Line, Lot, Slip
from chainpact_proto.messages.values import Market

CENTS = 100
# Any smaller quantity is a solver's noise.
NO_QUANTITY = 1e-6
FIRM = "firm"  # stands for the deal on a firm line's invoice
SIGNED_FORMAT = 1


def share_of(book: Book, node: str) -> Book:
    """The part of a book that concerns one node."""
    return _part(book, lambda row: node in (row.seller, row.buyer))


def with_lines(book: Book, lines: Iterable[Line]) -> Book:
    """The book with these lines only. Those of one market and kind merge, at their mean price."""
    merged: dict[tuple[Market, bool], Line] = {}
    for line in lines:
        if line.quantity > NO_QUANTITY or line.firm:
            key = line.market, line.firm
            merged[key] = _sum(merged[key], line) if key in merged else line
    return replace(book, lines=tuple(merged[key] for key in sorted(merged)))


def with_firm(
    book: Book, rows: Iterable[Lot], covers: Callable[[Line], bool] = lambda _: True
) -> Book:
    """The book after changes to `firm_trades`, whose periods count from the book's next.

    The rows are all that there are on the lines which they cover.
    """
    stated = with_lines(
        book,
        (
            Line(*row[:4], row.period + book.elapsed, *row[5:], deal=FIRM, stated=row.quantity)
            for row in rows
        ),
    )
    new = {line.market: line for line in stated.lines if line.firm}
    lines = []
    for line in book.lines:
        if line.firm and line.period > book.elapsed and covers(line):
            row = new.pop(line.market, line._replace(stated=0.0))
            quantity = max(line.shipped, line.quantity + row.stated - line.stated)
            lines.append(line._replace(quantity=quantity, price=row.price, stated=row.stated))
        else:
            lines.append(line)
    return with_lines(book, [*lines, *new.values()])


def with_slip(book: Book, *slips: Slip) -> Book:
    """The book once these deliveries have slipped. What never comes costs its penalty."""
    by_market: dict[Market, list[Line]] = defaultdict(list)
    for line in book.lines:
        by_market[line.market].append(line)
    charges = list(book.charges)
    for slip in slips:
        lines = sorted(by_market[slip.market], key=lambda line: line.firm)
        missing = sum(line.quantity for line in lines) - slip.remaining
        for at, line in enumerate(lines):
            part = min(missing, line.shipped if slip.on_road else line.quantity)
            if part <= NO_QUANTITY:
                continue
            missing -= part
            left = line.quantity - part
            shipped = min(line.shipped - part * slip.on_road, left)
            lines[at] = line._replace(quantity=left, shipped=shipped)
            if slip.delay or slip.ageing:
                later = line._replace(period=line.period + slip.delay, age=line.age + slip.ageing)
                sent = part if line.period <= book.elapsed else line.shipped - shipped
                late = later._replace(quantity=part, shipped=sent, stated=0.0)
                by_market[late.market].append(late)
            elif amount := in_cents(-part * line.penalty):
                charges.append(_invoice(line, "penalty", part, amount))
        by_market[slip.market] = lines
    book = replace(book, charges=tuple(charges))
    return with_lines(book, (line for lines in by_market.values() for line in lines))


def lots_ahead(
    lines: Iterable[Line], elapsed: int, node: str, *, stocked: bool = False
) -> Iterator[Lot]:
    """What a node has still to send or to receive, in periods that count from the next.

    If `stocked`, goods on the road are in their buyer's tables already.
    """
    for line in lines:
        if line.period > elapsed and node in (line.seller, line.buyer):
            counted = line.shipped if stocked or node == line.seller else 0.0
            if (left := line.quantity - counted) > NO_QUANTITY:
                yield Lot(*line[:4], line.period - elapsed, line.age, left, line.price)


def invoices(book: Book, until: int | None = None) -> list[Invoice]:
    """All that a book bills up to a period. By default, for the periods that have ended."""
    goods = (
        _invoice(line, "goods", line.quantity, in_cents(line.quantity * line.price))
        for line in book.lines
        if line.quantity > NO_QUANTITY
    )
    last = book.elapsed if until is None else until
    return _totals(row for row in (*goods, *book.charges) if row.period <= last)


def corrections(book: Book, billed: Iterable[Invoice]) -> list[Invoice]:
    """What is still to be billed, or credited, for the periods that have ended."""
    undone = (row._replace(quantity=-row.quantity, amount=-row.amount) for row in billed)
    rows = (*invoices(book), *undone)
    return _totals(row for row in rows if book.since <= row.period <= book.elapsed)


def pairs_of(book: Book) -> dict[frozenset[str], Book]:
    """All that is still to be delivered or paid, by the two nodes between which it passes."""
    rows: dict[frozenset[str], tuple[list[Line], list[Invoice]]] = defaultdict(lambda: ([], []))
    ahead = _ahead(book)
    for line in ahead.lines:
        rows[frozenset((line.seller, line.buyer))][0].append(line)
    for charge in ahead.charges:
        rows[frozenset((charge.seller, charge.buyer))][1].append(charge)
    return {
        pair: replace(ahead, lines=tuple(lines), charges=tuple(charges))
        for pair, (lines, charges) in rows.items()
    }


def signed_texts(deal: str, book: Book, node: str) -> dict[str, bytes]:
    """What a node signs, by partner."""
    own = {them: part for pair, part in pairs_of(share_of(book, node)).items() for them in pair}
    return {them: signed_text(deal, own[them], node, them) for them in sorted(own.keys() - {node})}


def signed_text(deal: str, book: Book, one: str, other: str) -> bytes:
    """What two parties sign: all that is still to pass between them, and nothing else."""
    pair = _ahead(_part(book, lambda row: {row.seller, row.buyer} == {one, other}))
    columns = Line._fields[: Line._fields.index("shipped")]
    terms = {
        "format_version": SIGNED_FORMAT,
        "deal": deal,
        "parties": sorted((one, other)),
        "first_period": book.elapsed + 1,
        "lines": [_plain(line, columns) for line in sorted(pair.lines)],
        "charges": [_plain(charge, Invoice._fields) for charge in sorted(pair.charges)],
    }
    return json.dumps(terms, separators=(",", ":")).encode()


def book_text(book: Book, node: str) -> bytes:
    """What the coordinator signs when it sends a node its book."""
    head = SIGNED_FORMAT, node, book.revision, book.elapsed, book.since
    rows = [_plain(row, row._fields) for row in _rows(book)]
    return json.dumps([*head, rows], separators=(",", ":")).encode()


def in_cents(amount: float) -> float:
    return round(CENTS * amount) / CENTS + 0.0


def _plain(row: Any, columns: Iterable[str]) -> dict[str, object]:
    """Cells as their declared types, so that 1 and 1.0 sign alike."""
    kinds = type(row).__annotations__
    return {name: kinds[name](getattr(row, name)) for name in columns}


def _rows(book: Book) -> tuple[Line | Invoice, ...]:
    return (*book.lines, *book.charges)


def _part(book: Book, wanted: Callable[[Any], bool]) -> Book:
    return replace(
        book,
        lines=tuple(filter(wanted, book.lines)),
        charges=tuple(filter(wanted, book.charges)),
        filled=tuple(filter(wanted, book.filled)),
    )


def _ahead(book: Book) -> Book:
    return _part(replace(book, filled=()), lambda row: row.period > book.elapsed)


def _sum(one: Line, other: Line) -> Line:
    quantity = one.quantity + other.quantity

    def mean(mine: float, theirs: float) -> float:
        return mine + (theirs - mine) * other.quantity / quantity if quantity else mine

    return one._replace(
        quantity=quantity,
        price=mean(one.price, other.price),
        penalty=mean(one.penalty, other.penalty),
        shipped=one.shipped + other.shipped,
        deal=other.deal or one.deal,
        stated=one.stated + other.stated,
    )


def _invoice(line: Line, kind: str, quantity: float, amount: float) -> Invoice:
    return Invoice(line.period, *line[:2], kind, *line[2:4], quantity, amount, line.deal)


def _totals(rows: Iterable[Invoice]) -> list[Invoice]:
    totals: dict[Invoice, tuple[float, int]] = {}
    for row in rows:
        key = row._replace(quantity=0.0, amount=0.0)
        quantity, cents = totals.get(key, (0.0, 0))
        totals[key] = quantity + row.quantity, cents + round(CENTS * row.amount)
    return [
        key._replace(quantity=round(quantity, 9) + 0.0, amount=cents / CENTS)
        for key, (quantity, cents) in sorted(totals.items())
        if cents or abs(quantity) > NO_QUANTITY
    ]
