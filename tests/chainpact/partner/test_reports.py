"""A short delivery reaches the other side's invoices, however late it is told."""

import pytest

from benchmarks.live_federation import LiveFederation
from benchmarks.weeks.companies import type_in
from benchmarks.weeks.invariants import party
from chainpact.api.advance import advance
from chainpact.api.coordinate import coordinate
from chainpact.local.splitting import split_tables
from chainpact.quoting.standby import PRESENT, stand_by
from chainpact_coordinator.ledger import Ledger
from support.trade import row, two_tiers
from support.wire import PATIENCE, eventually

pytestmark = pytest.mark.slow


def chairs_billed(invoices, period):
    return sum(bill.quantity for bill in invoices if (bill.kind, bill.period) == ("goods", period))


def test_reports_pass_on_while_the_operator_stands_by_and_when_a_leaver_returns(tmp_path):
    contract = row("shop", "chair", seller="Maker", buyer="Shop", price=25.0)
    network = two_tiers(
        3,
        sites=[
            {"site": site, "owner": site.title(), "holding_cost": 1.0} for site in ("maker", "shop")
        ],
        demand=[row("shop", "chair", quantity=10.0, price=40.0)],
        contracts=[contract],
    )
    with LiveFederation(tmp_path, PATIENCE, split_tables(network)) as federation:
        maker, shop = federation.folders["Maker"], federation.folders["Shop"]

        def deal(*left):
            federation.left = set(left)
            federation.configure(PATIENCE)
            coordinate(federation.file, federation.out, rounds=10)

        def short(quantity):
            cells = row("shop", "chair", event="short", period=1, quantity=quantity)
            return type_in(tmp_path / "exceptions.csv", [cells])

        federation.heal()
        deal()
        advance(maker), advance(shop)
        deal()
        with stand_by(federation.file, federation.out) as standby:
            eventually(lambda: {state for _, state in standby.status().nodes} == {PRESENT})
            advance(shop, exceptions=short(4.0))
            advance(maker)
            eventually(lambda: chairs_billed(party(maker).invoices, 2) == 6)

        deal()
        advance(shop, exceptions=short(3.0))
        for lost in (None, short(2.0), None):  # enough to close periods, were there no news
            advance(maker, exceptions=lost)
            deal("Shop")
        advance(shop, to=6)
        deal()
        with Ledger(federation.ledger, read_only=True) as ledger:
            for invoices in (ledger.invoices(), party(maker).invoices, party(shop).invoices):
                assert [chairs_billed(invoices, period) for period in (2, 3, 4)] == [6, 7, 8]
