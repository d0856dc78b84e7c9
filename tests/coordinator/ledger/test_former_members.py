from dataclasses import replace

from chainpact_coordinator.ledger import Ledger
from chainpact_coordinator.ledger.books import FEDERATION
from chainpact_proto.messages.book import with_slip
from chainpact_proto.messages.orders import Book, Line, Slip

LINK = "mill", "cafe", "counter", "flour"


def test_periods_are_unsettled_that_were_ahead_at_a_partners_last_deal_or_have_changed():
    heard = Book(elapsed=2, lines=tuple(Line(*LINK, period, 0, 10.0) for period in (1, 2, 3)))
    with Ledger(None) as ledger:
        run = ledger.begin_run(["mill", "cafe"], resumable=True).run
        ledger.database.insert("deals", [(run, 1, 1, 0.0, 0.0, 1, "committed")])
        ledger.books.add(FEDERATION, run, 1, heard)
        later = replace(heard, elapsed=6)
        assert ledger.books.first_unsettled(later) == 3
        assert ledger.books.first_unsettled(replace(later, since=4)) == 7
        assert ledger.books.first_unsettled(with_slip(later, Slip(*LINK, 2, 0, 4.0))) == 2
