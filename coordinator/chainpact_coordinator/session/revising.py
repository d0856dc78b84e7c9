"""The order book through one session: from the ledger's last revision to the one that binds now."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from chainpact_coordinator.ledger import Ledger
from chainpact_coordinator.ledger.books import FEDERATION, StoredBook
from chainpact_coordinator.ledger.run import RunRecord
from chainpact_coordinator.negotiation.outcome import Options
from chainpact_coordinator.orders.baseline import Baseline, establish
from chainpact_coordinator.orders.book import Deliveries, carried_out, closed_before
from chainpact_coordinator.orders.bookless import without_forgotten
from chainpact_coordinator.orders.reconciling import differences, latest_book, reconciled
from chainpact_coordinator.partners import Partners
from chainpact_coordinator.session.joining import refuse
from chainpact_proto.messages.book import book_text, share_of
from chainpact_proto.messages.orders import Book, Position, Signature, Update
from chainpact_proto.messages.values import Description

if TYPE_CHECKING:
    from chainpact_proto.tls.trust import Trust

# So long do periods stay open for one who has left, and may come back to hear or tell of a slip.
_PERIODS_TO_RETURN = 52


class BookReviser:
    """Nodes that end with their run hold no book, so `deliveries` speak for them."""

    def __init__(
        self,
        partners: Partners,
        ledger: Ledger,
        record: RunRecord,
        deliveries: Deliveries | None,
        trust: "Trust | None",
    ) -> None:
        self.history = FEDERATION
        self.changed = False  # by the last revision, so that plans from before it are void
        self.notes: list[str] = []
        self._partners, self._ledger, self._record = partners, ledger, record
        self._deliveries, self._trust = deliveries, trust

    def revise(
        self,
        descriptions: Mapping[str, Description],
        positions: Mapping[str, Position],
        options: Options,
        *,
        always_plan: bool = False,
    ) -> Baseline:
        """Bring the book up to date and make it binding, whatever becomes of the negotiation."""
        local, books = not self._record.resumable, self._ledger.books
        calendar = next(iter(descriptions.values())).calendar
        elapsed = calendar.elapsed
        self.history, run, last = self._last(elapsed)
        book = latest_book(last, positions)
        before = book.elapsed if local else books.elapsed_at_last_run()
        moved = before != elapsed
        undated = before + calendar.periods + 1 if moved and not self._deliveries else 0
        if local:
            deliveries = self._deliveries or books.deliveries(run, elapsed)
            book = carried_out(book, elapsed, deliveries)
        since = max(book.since, books.last_heard_by_all(self.history, elapsed))
        if not local:
            since = min(since, max(books.first_unsettled(book), elapsed + 1 - _PERIODS_TO_RETURN))
        book = closed_before(replace(book, elapsed=elapsed), since)
        if not local:
            refuse(differences(positions))
        book, contracts, notes = reconciled(book, descriptions, positions, stocked=local)
        self.notes += [note for note in notes if note not in self.notes]
        book = without_forgotten(book, descriptions, positions, moved=moved)
        start = Baseline(descriptions=descriptions, book=book, contracts=contracts, stocked=local)
        # Tables that were advanced with no book have the frozen window in their firm trades.
        first = 1 if book.revision else options.frozen_until + 1
        baseline = establish(
            self._partners,
            start,
            positions,
            options,
            first_period=first,
            undated=undated,
            always_plan=always_plan,
        )
        self.changed = baseline.book.lines != (start.book if local else last).lines
        book = replace(baseline.book, revision=book.revision + 1)
        books.bind(self.history, self._record.run, book)
        if positions and not local:
            plans = {node: plan.name for node, plan in baseline.plans.items()}
            self._partners.ask(updates(book, positions, self._trust, plans))
        return replace(baseline, book=book)

    def _last(self, elapsed: int) -> StoredBook:
        if self._record.resumable:
            return StoredBook(FEDERATION, None, self._ledger.book())
        return self._ledger.local_book(before=elapsed) or StoredBook(self._record.run, None, Book())


def updates(
    book: Book, positions: Mapping[str, Position], trust: "Trust | None", plans: Mapping[str, str]
) -> dict[str, Update]:
    """Each node's part of a book that has all the slips in its position."""
    requests = {}
    for node, position in positions.items():
        own = replace(share_of(book, node), heard=tuple(slip.id for slip in position.slips))
        signed = trust.sign("book", book_text(own, node)) if trust else None
        signature = Signature("", node, "", signed) if signed else None
        requests[node] = Update(own, plans.get(node, ""), signature)
    return requests
