"""A simulation keeps one order book from period to period, and bills what arrives."""

import pytest

from chainpact.cli import main
from chainpact.partner import verify
from chainpact.results.result import Result
from chainpact.simulation.api import simulate
from chainpact.simulation.billing import Billing, Consignments
from chainpact_coordinator.ledger import Ledger
from chainpact_node.tables import write_tables
from chainpact_proto.errors import InputError
from chainpact_proto.messages.orders import Book, Line
from chainpact_proto.messages.values import Calendar, Market
from support.simulation import BREAD, arrived, bakery, billed, write_csv

LINK = {"seller": "Baker", "buyer": "Grocer"} | BREAD
ROUNDS = 400


def contracted(periods=5, **changes):
    """The shop orders 10 a period at 3, which costs the baker a setup of 12 each time.

    The baker cannot keep bread, and the shop will not, so only a deal saves setups.
    """
    rows = {
        "sites": [
            {"site": "bakery", "owner": "Baker", "capacity": 0.0},
            {"site": "shop", "owner": "Grocer", "holding_cost": 0.2},
        ],
        "production": [{"site": "bakery", "item": "bread", "unit_cost": 1.0, "setup_cost": 12.0}],
        "contracts": [LINK | {"price": 3.0, "penalty": 2.0}],
    }
    return bakery(periods, **(rows | changes))


def by_period(totals):
    return {key[-1]: figure for key, figure in totals.items()}


def gains(result):
    return {owner: figures["gain"] for owner, figures in result.summary["owners"].items()}


@pytest.mark.slow
def test_the_saving_over_todays_practice_can_be_checked_on_paper(tmp_path, capsys):
    """One run of 40 saves three setups, and holds 30 + 20 + 10 loaves at 0.2."""
    write_tables(contracted(), tmp_path / "network")
    command = ["simulate", str(tmp_path / "network"), "--out", str(tmp_path / "out")]
    for _ in ("the ledger is new", "it holds the last simulation's book"):
        assert main([*command, "--horizon", "5", "--rounds", str(ROUNDS)]) == 0
        assert "The federated policy saves 24 over today's practice." in capsys.readouterr().out
        result = Result.read(tmp_path / "out")
        owners = result.summary["owners"]
        assert owners["Baker"]["baseline"] == pytest.approx(4 * (30 - 10 - 12))
        assert owners["Grocer"]["baseline"] == pytest.approx(250 - 120)
        assert by_period(billed(result, figure="amount")) == {2: 120}
        assert owners["Baker"]["payment"] == -owners["Grocer"]["payment"]
        assert sum(gains(result).values()) == pytest.approx(24)
        assert min(gains(result).values()) >= -0.01
    files = (tmp_path / "out").glob("deals/*/Baker_Grocer.json")
    signed = [verify(file, list(file.parent.glob("*.pem"))) for file in files]
    assert sorted(deal.first_period for deal in signed) == [1, 1, 2, 2]


@pytest.mark.slow
def test_a_sponsor_keeps_its_fee():
    options = {"horizon": 5, "rounds": ROUNDS, "sponsor": "Grocer"}
    assert gains(simulate(contracted(), **options, fee=5)) == pytest.approx(
        {"Baker": 19, "Grocer": 5}, abs=0.02
    )


@pytest.mark.parametrize(("road", "horizon"), [(1, 3), (3, 1)])
def test_todays_practice_goes_on_ordering_as_the_window_moves(road, horizon):
    network = bakery(8, road=road, contracts=[LINK | {"price": 1.2}])
    result = simulate(network, horizon=horizon, policy="upstream")
    assert result.summary["policies"]["upstream"]["fill_rate"] == pytest.approx(1)
    assert any("longer horizon" in note for note in result.summary["notes"]) == (road >= horizon)
    assert billed(result) == pytest.approx(arrived(result, network))
    assert {row["price"] for row in result.tables["trades"].records()} == {1.2}


def test_given_orders_are_delivered_in_their_own_periods():
    orders = [LINK | {"period": p, "quantity": q, "price": 3.0} for p, q in ((2, 7.0), (5, 4.0))]
    result = simulate(contracted(contracts=orders), horizon=3, policy="upstream")
    assert by_period(billed(result, figure="amount")) == {2: 21, 5: 12}


def test_a_firm_trade_is_billed_once_at_its_own_price():
    firm = [LINK | {"period": 4, "quantity": 10.0, "price": 4.5}]
    result = simulate(contracted(road=2, firm_trades=firm), horizon=4, policy="upstream")
    assert by_period(billed(result, figure="amount")) == {3: 30, 4: 45, 5: 30}


@pytest.mark.parametrize("policy", ["upstream", "federated"])
def test_late_goods_are_billed_when_they_arrive(policy, tmp_path):
    scenario = write_csv(tmp_path / "s.csv", "what,spread", "transport lead time,0.8")
    network = contracted(7)
    result = simulate(network, horizon=3, policy=policy, scenario=scenario, rounds=30)
    assert any(row["arrival"] > row["period"] + 1 for row in result.tables["shipments"].records())
    assert billed(result) == pytest.approx(arrived(result, network))
    assert billed(result, "penalty") == {}


def test_a_delivery_that_is_both_short_and_late_is_billed_for_what_came(tmp_path):
    """Flour for 6 of the 10 loaves comes late, and so does the van with the other 4."""
    late = ("purchase lead time,1,1,30", "transport lead time,1,1,3")
    scenario = write_csv(tmp_path / "s.csv", "what,period,until,spread", *late)
    flour = {"site": "bakery", "item": "flour"}
    network = bakery(
        2,
        road=0,
        bom=[{"item": "bread", "component": "flour", "quantity": 1.0}],
        stock=[flour | {"quantity": 4.0}],
        purchases=[flour | {"price": 0.5, "max_quantity": 6.0}],
        contracts=[LINK | {"period": 1, "quantity": 10.0, "price": 3.0, "penalty": 2.0}],
    )
    result = simulate(network, horizon=2, policy="upstream", scenario=scenario)
    ((period, quantity),) = by_period(billed(result)).items()
    assert (period > 1, quantity) == (True, 4)
    assert by_period(billed(result, "penalty", "amount")) == {1: -12}


def test_a_late_truck_leaves_the_rest_of_its_delivery_still_to_be_shipped():
    """Six of ten loaves are on a slow van that is late. The other four never leave."""
    market = Market("Baker", "Grocer", "shop", "bread", 2, 0)
    with Ledger(None) as ledger:
        billing = Billing(ledger)
        billing.agreed = Book(lines=(Line(*market, 10.0, 3.0),))
        billing.record(Calendar(3), 3, Consignments({market: 6.0}, {}, [(market, 6.0, 1, 0)]))
        assert [(line.period, line.quantity) for line in billing.close().deliveries] == [(3, 6)]


def test_goods_that_spoil_on_a_slow_road_cost_the_penalty(tmp_path):
    lines = "what,spread,period,until", "transport lead time,30,1,1"
    network = contracted(items=[{"item": "bread", "shelf_life": 2}])
    result = simulate(
        network, horizon=3, policy="upstream", scenario=write_csv(tmp_path / "s.csv", *lines)
    )
    assert by_period(billed(result)) == {3: 10, 4: 10, 5: 10}
    assert by_period(billed(result, "penalty", "amount")) == {2: -20}


@pytest.mark.parametrize("policy", ["upstream", "federated"])
def test_a_partner_who_leaves_pays_for_what_it_had_promised(policy, tmp_path):
    scenario = write_csv(tmp_path / "s.csv", "what,owner,period", "partner leaves,Baker,3")
    network = bakery(contracts=[LINK | {"price": 3.0, "penalty": 2.0}])
    result = simulate(network, horizon=4, policy=policy, scenario=scenario, frozen=2, rounds=30)
    assert by_period(billed(result)) == {2: 10, 3: 10}
    assert by_period(billed(result, "penalty", "amount")) == {4: -20, 5: -20}
    short = [row for row in result.tables["shortfalls"].records() if row["policy"] == policy]
    assert [(row["kind"], row["partner"], row["period"]) for row in short] == [
        ("booked delivery", "Baker", period) for period in (4, 5)
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sponsor": "Grocr"}, "Is it 'Grocer'"),
        ({"settlement": "sponsor"}, "needs the owner"),
        ({"settlement": "equal", "policy": "pooled"}, "only the federated policy"),
    ],
)
def test_wrong_terms_are_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate(contracted(), horizon=2, **options)
