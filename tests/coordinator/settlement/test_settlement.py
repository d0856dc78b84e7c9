from collections import Counter
from dataclasses import replace
from random import Random

import pytest
from pytest import approx

from chainpact_coordinator.negotiation import negotiate
from chainpact_coordinator.negotiation.outcome import Deal, Options, Outcome
from chainpact_coordinator.orders.baseline import Baseline
from chainpact_coordinator.orders.practice import BaselinePlan
from chainpact_coordinator.settlement import settle, time_share
from chainpact_coordinator.settlement.statements import connected_groups
from chainpact_coordinator.settlement.terms import Terms
from chainpact_proto.errors import InputError
from chainpact_proto.messages.orders import Book, Line
from chainpact_proto.messages.values import Calendar, Description, Market
from support.networks import tables
from support.trade import established, lane, owned, row, with_rows

QUICK = Options(seconds=None, rounds=150)


def market(seller, buyer):
    return Market(seller, buyer, "site", "item", 1)


def cents(amount):
    assert amount * 100 == approx(round(amount * 100), abs=1e-3)
    return round(amount * 100)


def gains(settled):
    return {owner: account.gain for owner, account in settled.settlement.accounts.items()}


def payments(settled):
    return {owner: account.payment for owner, account in settled.settlement.accounts.items()}


def on_paper(savings, trades, booked=None, eased=(), **terms):
    """Settle given savings. Trades and booked lines are (quantity, price) by seller and buyer."""
    lines = tuple(Line(*market(*pair), *figures) for pair, figures in (booked or {}).items())
    baseline = Baseline(
        descriptions={owner: Description(owner, owner, Calendar(1)) for owner in savings},
        book=Book(lines=lines),
        changeable=lines,
        plans={owner: BaselinePlan("book", 0.0, True, owner in eased) for owner in savings},
    )
    quantities, valuations = ({market(*p): f[at] for p, f in trades.items()} for at in (0, 1))
    deal = Deal(quantities, valuations, savings, dict.fromkeys(savings, "deal"))
    none = dict.fromkeys(savings), dict.fromkeys(savings, False)
    outcome = Outcome("settled", deal, *none, None, [], 1)
    return settle(None, baseline, outcome, Terms(**terms), Options(seconds=None))


def random_case(seed):
    """Any book and deal, and savings of any size that leave each group something to share."""
    draw = Random(seed)
    scale = 10.0 ** draw.randint(-2, 9)
    owners = [f"owner {n}" for n in range(draw.randint(2, 9))]

    def some(least_price):
        return {
            tuple(draw.sample(owners, 2)): (
                draw.uniform(0.1, 10),
                draw.uniform(least_price, 1) * scale / 10,
            )
            for _ in range(draw.randint(0, 6))
        }

    trades, booked = some(-0.1), some(0)
    groups, savings = connected_groups(owners, [*trades, *booked]), {}
    for last, *others in groups:
        savings |= {owner: draw.uniform(-scale, scale) for owner in others}
        whole = draw.choice([0.03, 0.1, scale]) * draw.uniform(0.1, 1) * bool(others)
        savings[last] = whole - sum(savings[owner] for owner in others)
    weights = {owner: draw.choice([0, 0.001, 1, 3, 1000]) for owner in owners[::2]}
    terms = {"weights": weights} if seed % 2 else {"settlement": "market"}
    return savings, trades, booked, terms, groups


def test_settlement_keeps_its_promises():
    for seed in range(600):
        savings, trades, booked, terms, groups = random_case(seed)
        settled = on_paper(savings, trades, booked, **terms)
        paid, gained, between = payments(settled), gains(settled), Counter()
        for entry in settled.settlement.entries:
            between[entry.owner, entry.partner, entry.kind == "rebate"] += cents(entry.amount)
        partners = set(map(frozenset, [*trades, *booked]))
        for (owner, partner, rebate), amount in between.items():
            assert between[partner, owner, rebate] == -amount, seed
            assert {owner, partner} in partners, seed
        assert all(line.price >= 0 for line in settled.book.lines), seed
        for owner in savings:
            lines = settled.settlement.lines(owner)
            assert sum(cents(line.amount) for line in lines) == cents(paid[owner])
        for group in groups:
            assert sum(cents(paid[owner]) for owner in group) == 0, seed
            whole = sum(savings[owner] for owner in group)
            # With less than a cent each to share, whole cents cannot always suffice.
            tight = whole < 0.01 * len(group)
            assert all(gained[owner] > (-0.01 if tight else -1e-5) for owner in group), seed
            weights = {owner: terms["weights"].get(owner, 1) for owner in group} if seed % 2 else {}
            for owner in group if sum(weights.values()) else ():
                share = whole * weights[owner] / sum(weights.values())
                assert gained[owner] == approx(share, abs=0.01 * len(group)), seed


def test_trades_are_priced_at_valuations_and_a_rebate_evens_the_gains():
    settled = on_paper({"Mill": -30, "Shop": 100, "Idle": 0}, {("Mill", "Shop"): (10, 4)})
    assert gains(settled) == {"Mill": 35, "Shop": 35, "Idle": 0}
    assert settled.settlement.entries == [
        ("Mill", "sales", "Shop", "site", "item", 10, 40),
        ("Mill", "rebate", "Shop", "", "", None, 25),
        ("Shop", "purchases", "Mill", "site", "item", 10, -40),
        ("Shop", "rebate", "Mill", "", "", None, -25),
    ]


def test_rounding_spares_an_owner_with_no_share():
    settled = on_paper({"Mill": -1.001, "Shop": 9}, {("Mill", "Shop"): (1, 1)}, weights={"Mill": 0})
    assert payments(settled) == {"Mill": 1.01, "Shop": -1.01}


@pytest.mark.parametrize("plant", [-10, -70])
def test_under_market_a_company_earns_nothing_by_setting_apart_a_buyer_that_loses(plant):
    """The depot loses 30 at the valuations. The plant wins 50, or loses 10 and passes all on."""
    trades = {("Farm", "Plant"): (10, 6), ("Plant", "Shop"): (10, 7)}
    savings = {"Farm": -10, "Shop": 100}
    whole = on_paper(savings | {"Plant": plant + 20}, trades, settlement="market")
    trades["Plant", "Depot"] = 10, 5
    apart = on_paper(savings | {"Plant": plant, "Depot": 20}, trades, settlement="market")
    assert gains(apart) == approx(gains(whole) | {"Depot": 0})
    assert apart.outcome.deal.valuations[market("Plant", "Depot")] == approx(2)


def test_under_market_changes_are_paid_at_valuations_and_winners_make_losers_whole():
    # At the valuations the mill wins 6 * 5 - 10, the farm loses 14 - 2 * 5 and the shop wins 60.
    trades = {("Mill", "Shop"): (10, 5), ("Farm", "Shop"): (5, 2)}
    savings = {"Mill": -10, "Farm": -14, "Shop": 100}
    settled = on_paper(savings, trades, {("Mill", "Shop"): (4, 9)}, settlement="market")
    assert gains(settled) == approx({"Mill": 19, "Farm": 0, "Shop": 57})
    # The four that were booked keep their price.
    assert {n.seller: n.quantity * n.price for n in settled.book.lines} == {"Mill": 66, "Farm": 10}


@pytest.mark.parametrize(("saving", "expected"), [(70, (20, 20)), (10, (0, -20))])
def test_an_owner_with_no_plan_at_its_baseline_pays_only_if_nothing_is_saved(saving, expected):
    settled = on_paper({"Mill": -30, "Shop": saving}, {("Mill", "Shop"): (10, 4)}, eased=["Shop"])
    assert tuple(gains(settled).values()) == expected


def test_a_deal_that_saves_nothing_leaves_the_book_standing():
    booked = {("Mill", "Shop"): (4, 9)}
    settled = on_paper({"Mill": -30, "Shop": 29}, {("Mill", "Shop"): (10, 4)}, booked)
    assert settled.outcome.deal.plans == {"Mill": "book", "Shop": "book"}
    assert settled.outcome.deal.quantities == {market("Mill", "Shop"): 4}
    assert payments(settled) == {"Mill": 36, "Shop": -36} and not settled.book.charges


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"settlement": "fair"}, "market, sponsor, equal or marginal"),
        ({"settlement": "sponsor"}, "needs the owner"),
        ({"settlement": "equal", "fee": 1}, "go with the settlement `sponsor`"),
        ({"sponsor": "Shop", "fee": -1}, "fee must be 0 or more"),
        ({"settlement": "market", "weights": {"Shop": 2}}, "weights go with"),
    ],
)
def test_terms_that_do_not_go_together_are_refused(terms, words):
    with pytest.raises(InputError, match=words):
        Terms(**terms)


def market_town(**rows):
    """The shop sells 10 for 20 each. The mill makes them for 4, and its rival for 10."""
    return tables(
        1,
        sites=owned("mill", "rival", "shop"),
        production=[row("mill", "chair", unit_cost=4.0), row("rival", "chair", unit_cost=10.0)],
        lanes=[lane("mill", "shop", "chair"), lane("rival", "shop", "chair")],
        demand=[row("shop", "chair", quantity=10.0, price=20.0)],
        **rows,
    )


def negotiated(network, nodes=None):
    partners, baseline = established(network, nodes)
    options = replace(QUICK, baseline=baseline.deal(baseline.descriptions))
    return partners, baseline, negotiate(partners, baseline.descriptions, options)


def shares(negotiation, options=QUICK, **terms):
    return gains(settle(*negotiation, Terms(**terms), options))


def test_each_rules_shares_of_a_negotiated_deal():
    town = negotiated(market_town())
    assert shares(town) == approx({"Mill": 80, "Rival": 0, "Shop": 80}, abs=0.1)
    assert shares(town, weights={"Shop": 3}) == approx(
        {"Mill": 40, "Rival": 0, "Shop": 120}, abs=0.1
    )
    # Without the mill 60 of the 160 are lost, and without the shop all of them.
    marginal = {"Mill": 160 * 60 / 220, "Rival": 0, "Shop": 160 * 160 / 220}
    assert shares(town, settlement="marginal") == approx(marginal, abs=0.1)
    assert shares(town, settlement="market") == approx({"Mill": 0, "Rival": 0, "Shop": 160}, abs=1)
    assert shares(town, sponsor="Shop") == approx({"Mill": 60, "Rival": 0, "Shop": 100}, abs=0.1)
    assert shares(town, sponsor="Shop", fee=25)["Mill"] == approx(35, abs=0.1)
    assert shares(town, sponsor="Shop", fee=99)["Mill"] == approx(0, abs=0.01)


def test_under_market_a_company_earns_nothing_by_setting_its_setups_apart():
    """A run of 10 costs 4 each and a setup of 60, and the mill could make 1,000 in it."""
    network = tables(
        1,
        sites=owned("mill", "depot", "shop"),
        production=[row("mill", "chair", unit_cost=4.0, setup_cost=60.0)],
        lanes=[lane("mill", "depot", "chair"), lane("mill", "shop", "chair")],
        demand=[
            row("depot", "chair", quantity=3.0, price=20.0),
            row("shop", "chair", quantity=7.0, price=20.0),
            row("mill", "chair", quantity=990.0, price=3.0),
        ],
    )
    apart = shares(negotiated(network), settlement="market")
    assert apart == approx({"Mill": 0, "Depot": 30, "Shop": 70}, abs=1)
    whole = shares(negotiated(under_owners(network, "Mill", "Mill", "Shop")), settlement="market")
    assert whole == approx({"Mill": 30, "Shop": 70}, abs=1)


def test_a_sponsor_that_would_lose_leaves_the_book_standing_unless_it_can_be_asked():
    contract = row("shop", "chair", seller="Rival", buyer="Shop", price=12.0, quantity=10.0)
    town = negotiated(market_town(contracts=[contract]))
    # The move to the mill saves 60, and both others are indispensable to it.
    terms = Terms(sponsor="Shop")
    kept = settle(*town, terms, QUICK)
    assert set(gains(kept).values()) == {0} and kept.book.lines == town[1].book.lines
    assert kept.settlement.notes == [
        "The book stands, because Shop, the sponsor, would lose 60.00."
    ]
    asked = settle(*town, terms, QUICK, approvable=True)
    assert asked.settlement.must_approve
    assert gains(asked) == approx({"Mill": 60, "Rival": 60, "Shop": -60}, abs=0.1)


def test_with_no_time_left_every_owner_counts_as_indispensable():
    settled = settle(*negotiated(market_town()), Terms(settlement="marginal"), Options(seconds=0))
    assert gains(settled) == approx({"Mill": 80, "Rival": 0, "Shop": 80}, abs=0.1)
    assert "Mill, Shop" in settled.settlement.notes[0]


def under_owners(network, *owners):
    sites = [
        {"site": r.cells["site"], "owner": o} for r, o in zip(network["sites"], owners, strict=True)
    ]
    return with_rows(replace(network, rows=network.rows | {"sites": []}), sites=sites)


PARTS = {"mill": "Mill", "rival": "Group-1", "shop": "Group-2"}


@pytest.mark.parametrize(("ordered", "saving"), [(None, 60), (4.0, 36)])
def test_an_owner_in_parts_has_its_parts_trading_in_its_baseline(ordered, saving):
    contract = row("shop", "chair", seller="Mill", buyer="Group", price=5.0, quantity=ordered)
    network = market_town(contracts=[contract] if ordered else [])
    town = negotiated(under_owners(network, "Mill", "Group", "Group"), PARTS)
    assert time_share(town[1].descriptions, "equal") > 0
    half = {"Mill": saving / 2, "Group": saving / 2}
    assert shares(town, settlement="equal") == approx(half, abs=0.1)


def test_a_sole_owner_in_parts_pays_and_gains_nothing():
    town = negotiated(under_owners(market_town(), *["Group"] * 3), PARTS)
    assert time_share(town[1].descriptions, "equal") == 0
    settled = settle(*town, Terms(), Options(seconds=0))
    assert settled.outcome.deal.quantities and not settled.settlement.entries
    assert gains(settled) == payments(settled) == {"Group": 0}


@pytest.mark.parametrize("loser", ["Shop", "Rival"])
def test_owners_that_would_do_better_alone_stand_alone(loser):
    partners, baseline, outcome = negotiated(market_town())
    deal = outcome.deal
    poor = replace(deal, gains={**deal.gains, loser: deal.gains[loser] - 500})
    settled = settle(partners, baseline, replace(outcome, deal=poor), Terms(), QUICK)
    assert settled.outcome.deal.gains[loser] == 0
    assert bool(settled.outcome.deal.quantities) == (loser == "Rival")
    assert min(gains(settled).values()) == 0
