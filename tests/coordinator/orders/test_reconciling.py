from dataclasses import replace

import pytest

from chainpact_coordinator.orders.reconciling import differences, latest_book, reconciled
from chainpact_proto.messages.book import corrections, invoices, signed_text, with_slip
from chainpact_proto.messages.orders import Book, Contract, Line, LinkPeriods, Lot, Position, Slip
from chainpact_proto.messages.values import Calendar, Description, LinkTerms

LINK = "mill", "bakery", "oven", "flour"
NODES = {n: Description(n, n, Calendar(4), links=(LinkTerms(*LINK),)) for n in LINK[:2]}
BOOK = Book(revision=3, elapsed=2, lines=(Line(*LINK, 2, 0, 100.0, 0.5, 0.2, shipped=100.0),))


def after(book, **positions):
    return reconciled(book, NODES, positions, stocked=False)


def quantities(book):
    return {line.period: (line.quantity, line.shipped) for line in book.lines}


def reporting(*slips, book=BOOK):
    return Position(book=with_slip(book, *slips), slips=slips)


@pytest.mark.parametrize("buyers_delay", [0, 1])
def test_a_truck_that_both_sides_report_is_late_once(buyers_delay):
    mill = reporting(Slip(*LINK, 2, 0, 70.0, delay=1, id="m"))
    bakery = reporting(Slip(*LINK, 2, 0, 70.0, delay=buyers_delay, id="b"))
    book = after(BOOK, bakery=bakery, mill=mill).book
    assert quantities(book) == {2: (70, 70), 3: (30, 30)} and not book.charges
    assert after(book, bakery=bakery, mill=mill).book == book


def test_a_short_delivery_that_was_billed_already_is_credited_with_its_penalty():
    billed = invoices(BOOK)
    book = after(BOOK, bakery=reporting(Slip(*LINK, 2, 0, 90.0, id="b"))).book
    credits = corrections(book, billed)
    assert [(c.kind, c.quantity, c.amount) for c in credits] == [
        ("goods", -10, -5),
        ("penalty", 10, -2),
    ]
    assert corrections(book, [*billed, *credits]) == []


@pytest.mark.parametrize(("delay", "later"), [(1, {4: (60, 60)}), (0, {})])
def test_when_goods_on_the_road_slip_the_rest_is_still_to_be_shipped(delay, later):
    book = replace(BOOK, lines=(Line(*LINK, 3, 0, 100.0, shipped=60.0),))
    slip = Slip(*LINK, 3, 0, 40.0, delay, on_road=True)
    assert quantities(with_slip(book, slip, slip)) == {3: (40, 0)} | later


def test_a_book_that_differs_is_named_and_the_ledgers_holds():
    stale = replace(BOOK, revision=2, lines=(*BOOK.lines, Line(*LINK, 4, 0, 160.0)))
    book, _, (note,) = after(BOOK, mill=Position(book=stale))
    assert book == BOOK
    assert "mill had 160 flour from mill to bakery at oven in the federation's period 4" in note


def test_a_report_for_a_closed_period_is_named_once():
    late = reporting(Slip(*LINK, 2, 0, 90.0, id="b"))
    book, _, (note,) = after(replace(BOOK, since=3, lines=()), bakery=late)
    assert "only 90 flour from mill to bakery at oven came in the federation's period 2" in note
    assert not after(book, bakery=late).notes


def test_a_ledger_that_is_behind_takes_the_book_from_the_nodes():
    older = replace(BOOK, revision=2, lines=())
    positions = {"mill": Position(book=BOOK), "bakery": Position(book=older)}
    assert latest_book(Book(), positions).lines == BOOK.lines
    assert latest_book(replace(older, revision=3), positions).lines == ()


def firm(quantity, price=0.4):
    return Position(firm_trades=(Lot(*LINK, 1, 0, quantity, price),), book=BOOK)


@pytest.mark.parametrize(
    ("mill", "bakery", "words"),
    [
        (firm(5.0), Position(), "period 1 is 5 at 0.4 for mill, but missing for bakery"),
        (firm(5.0), firm(6.0), "is 5 at 0.4 for mill, but 6 at 0.4 for bakery"),
        (firm(5.0), firm(5.0, 0.3), "is 5 at 0.4 for mill, but 5 at 0.3 for bakery"),
        (
            Position((Contract(*LINK, 1, 0.5),)),
            Position((Contract(*LINK, 1, 0.5, 20.0),)),
            "is any quantity at 0.5 for mill, but 20 at 0.5 for bakery",
        ),
        (Position((Contract(*LINK, 1, 0.5),)), Position(), "for mill, but missing for bakery"),
    ],
)
def test_tables_that_differ_are_named(mill, bakery, words):
    (difference,) = differences({"mill": mill, "bakery": bakery})
    assert words in difference


def test_what_a_seller_shipped_before_it_held_a_book_is_on_the_road():
    positions = {"mill": Position(transits=(LinkPeriods(*LINK, 1),)), "bakery": firm(5.0)}
    assert not list(differences(positions))
    assert quantities(after(Book(), **positions).book) == {1: (5, 5)}


def test_a_new_price_holds_for_what_has_yet_to_leave():
    lines = Line(*LINK, 3, 0, 10.0, 0.5, shipped=10.0), Line(*LINK, 4, 0, 10.0, 0.5)
    position = Position(tuple(Contract(*LINK, period, 0.6) for period in (1, 2)))
    book = after(replace(BOOK, lines=lines), mill=position, bakery=position).book
    assert [line.price for line in book.lines] == [0.5, 0.6]


def test_what_two_parties_sign_shows_nothing_of_a_third():
    lines = Line(*LINK, 3, 0, 10, 1), Line("farm", "mill", "silo", "wheat", 3, 0, 77.0)
    book = replace(BOOK, lines=lines)
    text = signed_text("d-1", book, "mill", "bakery")
    assert b"farm" not in text and b"77" not in text
    as_sent = replace(book, lines=(Line(*LINK, 3, 0, 10.0, 1.0, shipped=4.0),))
    assert text == signed_text("d-1", as_sent, "bakery", "mill")
