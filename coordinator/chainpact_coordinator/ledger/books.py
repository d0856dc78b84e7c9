"""The order book in the ledger: every revision of it, and what it has billed.

A history is one book from its start. A federation of partners' own nodes has history 0. Nodes
that end with their run start another, numbered by that run, whenever they begin afresh.
"""

import json
from itertools import starmap
from typing import NamedTuple

from chainpact_coordinator.ledger.database import Database
from chainpact_coordinator.orders.book import Deliveries, totals
from chainpact_proto.messages.book import NO_QUANTITY, corrections
from chainpact_proto.messages.orders import Book, Invoice, Line, LinkPeriods, Slip
from chainpact_proto.messages.values import Market

FEDERATION = 0


class StoredBook(NamedTuple):
    history: int
    run: int | None
    book: Book


class BookStore:
    """Whatever changes anything belongs within a transaction."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def latest(self, condition: str, *parameters: object) -> StoredBook | None:
        """The newest revision that meets a condition on the view `book_revisions`."""
        found = self._database.query(
            "SELECT book, history, run, revision, elapsed, since, filled, heard "
            f"FROM book_revisions WHERE {condition} ORDER BY book DESC LIMIT 1",
            *parameters,
        )
        if not found:
            return None
        ((number, history, run, revision, elapsed, since, filled, heard),) = found
        lines, charges = (
            self._database.query(
                f"SELECT * EXCLUDE (book) FROM {table} WHERE book = ? ORDER BY rowid", number
            )
            for table in ("book_lines", "book_charges")
        )
        book = Book(
            revision,
            elapsed,
            since,
            tuple(starmap(Line, lines)),
            tuple(starmap(Invoice, charges)),
            tuple(starmap(LinkPeriods, json.loads(filled))),
            tuple(json.loads(heard)),
        )
        return StoredBook(history, run, book)

    def add(self, history: int, run: int | None, deal: int | None, book: Book) -> None:
        """A deal's revision binds once the deal is committed, and any other at once."""
        database = self._database
        ((number,),) = database.query("SELECT coalesce(max(book), 0) + 1 FROM books")
        figures = book.revision, book.elapsed, book.since
        texts = json.dumps(book.filled), json.dumps(book.heard)
        database.insert("books", [(number, history, run, deal, *figures, *texts)])
        database.insert("book_lines", [(number, *line) for line in book.lines])
        database.insert("book_charges", [(number, *charge) for charge in book.charges])

    def bind(self, history: int, run: int | None, book: Book) -> None:
        """Add a revision that needs no deal, and bill it, in a transaction of its own."""
        with self._database.transaction():
            self.add(history, run, None, book)
            self.bill(history, book)

    def elapsed_at_last_run(self) -> int:
        """Reports between runs may have moved the federation's book on since."""
        ((elapsed,),) = self._database.query(
            "SELECT arg_max(elapsed, book) FROM books WHERE history = ? AND run IS NOT NULL",
            FEDERATION,
        )
        return int(elapsed or 0)

    def bill(self, history: int, book: Book) -> None:
        """Bill the periods that have ended, and correct what was billed otherwise before."""
        if book.elapsed:
            due = corrections(book, self.invoices(history, since=book.since))
            self._database.insert("invoices", [(history, *invoice) for invoice in due])

    def invoices(self, history: int, since: int = 0) -> list[Invoice]:
        rows = self._database.query(
            "SELECT * EXCLUDE (history) FROM invoices WHERE history = ? AND period >= ? "
            "ORDER BY rowid",
            *(history, since),
        )
        return list(starmap(Invoice, rows))

    def last_heard_by_all(self, history: int, before: int) -> int:
        """How many periods had ended at the last earlier deal from which nobody was dropped."""
        ((elapsed,),) = self._database.query(
            "SELECT coalesce(max(elapsed), 0) FROM book_revisions "
            "WHERE history = ? AND state = 'committed' AND elapsed < ? "
            "AND run NOT IN (SELECT run FROM nodes WHERE dropped IS NOT NULL)",
            *(history, before),
        )
        return int(elapsed)

    def first_unsettled(self, book: Book) -> int:
        """The first open period of which any partner, even a leaver, has news to hear or tell.

        That is one that has changed since its last deal, or had deliveries still to come then.
        """
        last_deals = self._database.query(
            "SELECT last, list(node) FROM (SELECT node, max(book) AS last FROM book_revisions "
            "JOIN nodes USING (run) WHERE history = ? AND state = 'committed' AND dropped IS NULL "
            "GROUP BY node) GROUP BY last",
            FEDERATION,
        )
        now, first = _quantities(book), book.elapsed + 1
        for number, nodes in last_deals:
            last = self.latest("book = ?", number)
            assert last
            then, parties = _quantities(last.book), set(nodes)
            for market in {*then, *now}:
                if book.since <= market.period < first and parties.intersection(market[:2]):
                    changed = abs(then[market] - now[market]) > NO_QUANTITY
                    if changed or market.period > last.book.elapsed:
                        first = market.period
        return first

    def deliveries(self, run: int | None, elapsed: int) -> Deliveries:
        """What became of a run's plan by the end of a period, for nodes that ended with it."""
        market, query = ", ".join(Market._fields), self._database.query
        sent = query(
            f"SELECT sum(sent), {market} FROM departures "
            "WHERE run = ? AND leaves <= ? GROUP BY ALL",
            *(run, elapsed),
        )
        rows = query("SELECT * EXCLUDE (run) FROM slips WHERE run = ? ORDER BY rowid", run)
        slips = [Slip(*row[:-1])._replace(on_road=row[-1]) for row in rows]
        return Deliveries({Market(*row[1:]): row[0] for row in sent}, slips)


def _quantities(book: Book) -> dict[Market, float]:
    return totals((line.market, line.quantity) for line in book.lines)
