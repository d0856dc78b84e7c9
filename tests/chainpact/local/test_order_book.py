"""`run` on networks with contracts, once and week after week."""

import subprocess
import sys
from collections import Counter
from dataclasses import replace
from random import Random

import pytest
from pytest import approx

from benchmarks.contracted import with_contracts
from benchmarks.deal_audit import REFERENCE
from chainpact import advance, run
from chainpact.cli import main
from chainpact.local.result import departures
from chainpact.local.session import federate
from chainpact.local.splitting import split_tables
from chainpact.partner import verify
from chainpact.results.result import Result
from chainpact_coordinator.ledger import Ledger
from chainpact_coordinator.ledger.run import RunRecord
from chainpact_coordinator.negotiation.outcome import Options
from chainpact_coordinator.session.results import book_tables
from chainpact_node.network.resolve import resolve
from chainpact_node.replay.results import plan_tables
from chainpact_node.rolling.misses import excused, misses_of
from chainpact_node.tables import Row, write_tables
from support.networks import tables
from support.random_networks import random_tables
from support.trade import lane, owned, row, two_tiers


def small_lots(frozen=0):
    """The shop would rather not hold stock, and each of its orders costs the maker a setup."""
    return two_tiers(
        4,
        {"setup_cost": 100.0},
        settings={"frozen_periods": frozen},
        storage=[row("shop", "chair", holding_cost=1.0), row("maker", "chair", holding_cost=50.0)],
        demand=[row("shop", "chair", quantity=10.0, price=40.0)],
        contracts=[row("shop", "chair", seller="Maker", buyer="Shop", price=25.0)],
    )


@pytest.mark.slow
def test_a_run_leads_with_its_saving_over_todays_practice_and_repeats(tmp_path, capsys):
    network, out = tmp_path / "network", tmp_path / "out"
    write_tables(small_lots(), network)
    for _ in range(2):
        assert main(["run", str(network), "--out", str(out), "--rounds", "200"]) == 0
        # One lot for three periods saves two setups, and costs 30 to hold.
        assert capsys.readouterr().out.startswith("Together the owners gain 170.00 over today's")
    result = Result.read(out)
    owners = result.summary["owners"]
    assert {o: figures["baseline"] for o, figures in owners.items()} == approx(
        {"Maker": 750 - 660, "Shop": 1200 - 750}
    )
    assert result.summary["settlement"] == "market"
    assert all(o["profit"] + o["payment"] >= o["baseline"] - 1e-6 for o in owners.values())
    billed = result.tables["invoices"].records()
    assert sum(bill["amount"] for bill in billed) == approx(owners["Maker"]["payment"])
    assert [(b["period"], b["amount"]) for b in billed if b["kind"] == "goods"] == [(2, 750)]
    moved = {c["period"]: c["after"] - c["before"] for c in result.tables["changes"].records()}
    assert moved == approx({2: 20, 3: -10, 4: -10})
    assert result.baseline.profit == approx(result.summary["baseline"]) == approx(540)
    deal = out / "deals" / result.summary["deal"]
    signed = verify(deal / "Maker_Shop.json", [deal / "Maker.pem", deal / "Shop.pem"])
    assert [(line["period"], line["quantity"]) for line in signed.lines.records()] == [(2, 30)]
    for folder in (out, out / "baseline") if REFERENCE.exists() else ():
        subprocess.run([sys.executable, REFERENCE, "audit", network, folder], check=True)


@pytest.mark.slow
def test_week_after_week_every_delivery_is_billed_once(tmp_path):
    network, arrived = small_lots(frozen=2), Counter()
    for week in range(1, 5):
        result = run(network, tmp_path, rounds=100)
        assert all(owner["gain"] >= -1e-6 for owner in result.summary["owners"].values())
        assert "short_deliveries" not in result.tables
        for shipment in result.tables["shipments"].records():
            arrived[week + 1] += shipment["quantity"] * (shipment["period"] == 1)
        network = advance(network, plan=result).tables
    with Ledger(tmp_path / "ledger.duckdb") as ledger:
        goods = [bill for bill in ledger.invoices() if bill.kind == "goods"]
        assert sum(balance.balance for balance in ledger.balances()) == approx(0)
    expected = {period: quantity for period, quantity in arrived.items() if quantity and period < 4}
    assert expected and {bill.period: bill.quantity for bill in goods} == approx(expected)
    assert sum(bill.amount for bill in goods) == approx(25 * sum(expected.values()))


@pytest.mark.slow
def test_a_whole_networks_exceptions_change_what_the_ledger_bills(tmp_path):
    """Of each period's ten chairs, three come late, then two are lost, then four never leave."""
    network, out, file = tmp_path / "network", tmp_path / "network" / "plan", tmp_path / "week.csv"
    orders = [
        row("shop", "chair", seller="Maker", buyer="Shop", period=p, quantity=10.0, price=25.0)
        | {"penalty": 2.0}
        for p in (2, 3, 4)
    ]
    demand = [row("shop", "chair", quantity=20.0, price=40.0)]
    write_tables(two_tiers(4, demand=demand, contracts=orders), network)
    for exception in (
        "late,shop,chair,3,2,",
        "short,shop,chair,2,2,",
        "shipped,maker,chair,6,,shop",
        "count,maker,chair,0,,",
    ):
        run(network, out, rounds=1)
        file.write_text(f"event,site,item,quantity,period,destination\n{exception}\n")
        advance(network, exceptions=file)
    run(network, out, rounds=1)
    billed = Counter()
    with Ledger(out / "ledger.duckdb") as ledger:
        for bill in ledger.invoices():
            billed[bill.period, bill.kind] += bill.amount
    assert billed == approx(
        {(2, "goods"): 175, (3, "goods"): 275, (3, "penalty"): -4, (4, "goods"): 150}
        | {(4, "penalty"): -8}
    )


def test_a_run_that_stops_early_leaves_the_book_standing(launcher):
    with Ledger(None) as ledger:
        done = federate(launcher, split_tables(small_lots()), ledger, Options(None, rounds=1))
    assert done.agreement.book.lines == done.agreement.before.lines
    assert done.agreement.gain == 0 and done.plan.profit == approx(540)


@pytest.mark.slow
def test_a_middleman_that_must_ship_loses_nothing():
    network = tables(
        2,
        sites=owned("factory", "depot", "shop"),
        production=[row("factory", "table", unit_cost=10.0, setup_cost=1000.0)],
        lanes=[lane("factory", "depot", "table"), lane("depot", "shop", "table")],
        demand=[row("shop", "table", quantity=20.0, price=300.0)],
        fixed=[row("depot", "table", decision="ship", destination="shop", period=1, min=1.0)],
    )
    owners = run(network, rounds=200).summary["owners"]
    assert owners["Depot"]["standalone"] is None and owners["Depot"]["baseline"] == 0
    earned = [owner["profit"] + owner["payment"] for owner in owners.values()]
    assert earned == approx([10_600 / 3] * 3, abs=1)


def contracted_at_random(seed):
    """Some links have orders and a penalty, some only a price, and some no contract."""
    draw, rows = Random(seed), []
    network = random_tables(seed, firm=False, plants=seed % 2 == 1)
    for contract in with_contracts(network, draw.uniform(0, 1))["contracts"]:
        given = {"quantity": float(draw.randint(0, 9)), "penalty": 1.0}
        rows += [Row(contract.cells | terms) for terms in draw.choice([[], [{}], [{}], [given]])]
    settings = network.settings | {"frozen_periods": seed % 3}
    return replace(network, settings=settings, rows=network.rows | {"contracts": rows})


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_on_any_network_the_plans_meet_and_nobody_ends_below_its_baseline(launcher, seed):
    own, options = contracted_at_random(seed), Options(seconds=None, rounds=40)
    with Ledger(None) as ledger:
        for _ in range(3):
            network = resolve(own)
            done = federate(launcher, split_tables(own), ledger, options)
            accounts = done.agreement.settlement.accounts.values()
            assert sum(account.payment for account in accounts) == approx(0, abs=1e-6)
            assert all(a.gain > -0.01 or a.baseline_eased for a in accounts)
            for plan in (done.baseline, done.plan):
                kept = excused(network, misses_of(network, plan))
                plan_files, profit = plan_tables(kept, plan)
                assert profit >= plan.profit - 1e-3  # The replay drops a setup that is idle.
            sent = departures(network, network.owners, done)
            RunRecord(ledger.database, done.agreement.run).note_departures(sent)
            trades = book_tables(done.agreement.book, {})["trades"]
            own = advance(own, plan=Result({}, plan_files | {"trades": trades})).tables
