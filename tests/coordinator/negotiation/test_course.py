"""How a negotiation starts, reports and ends."""

from dataclasses import replace

import pytest

from chainpact_coordinator.negotiation import negotiate
from chainpact_coordinator.negotiation.outcome import Deal, Observer, Options
from chainpact_proto.messages.values import Market
from support.negotiation import Negotiated, mill_and_bakery, owned


class Watcher(Observer):
    def __init__(self):
        self.deals, self.bounds = [], []

    def progress(self, progress):
        self.bounds.append(progress.bound)

    def deal(self, round, deal):
        self.deals.append(deal)


def test_deals_only_get_better_and_the_last_is_the_outcome():
    watcher = Watcher()
    found = Negotiated(mill_and_bakery(periods=8), watcher)
    gains = [deal.gain for deal in watcher.deals]
    assert watcher.deals[0].quantities == {}
    assert gains == sorted(gains)
    assert watcher.deals[-1] == found.outcome.deal


def test_no_bound_that_is_reported_on_the_way_is_below_the_deal():
    watcher = Watcher()
    found = Negotiated(mill_and_bakery(), watcher, rounds=60)
    assert watcher.bounds[0] is None
    assert min(b for b in watcher.bounds if b is not None) >= found.outcome.deal.gain - 1e-6


def test_a_seed_and_a_round_limit_repeat_exactly():
    first, second = (Negotiated(mill_and_bakery(periods=8), rounds=200, seed=3) for _ in range(2))
    assert first.plan == second.plan
    assert first.outcome.deal.valuations == second.outcome.deal.valuations


def test_a_short_round_limit_still_closes_and_is_named():
    outcome = Negotiated(mill_and_bakery(periods=8), rounds=40).outcome
    assert outcome.status == "round limit"
    assert outcome.rounds <= 40
    assert outcome.deal.quantities


def test_an_interruption_keeps_the_best_deal():
    watcher = Watcher()
    found = Negotiated(
        mill_and_bakery(periods=8), watcher, interrupted=lambda: bool(watcher.deals[-1].quantities)
    )
    assert found.outcome.status == "interrupted"
    assert found.profit > 0


def test_a_resumed_negotiation_starts_from_its_deal():
    first = Negotiated(mill_and_bakery())
    partners, deal = first.partners, first.outcome.deal
    again = negotiate(partners, partners.descriptions, Options(seconds=None, rounds=1, resume=deal))
    assert again.deal.quantities == deal.quantities
    assert again.deal.plans == deal.plans


def test_a_resumed_deal_keeps_its_trade_where_a_linked_node_has_a_plan_for_the_book():
    network = mill_and_bakery(
        sites=owned("mill", "bakery", "shop"),
        lanes=[{"origin": "mill", "destination": to} for to in ("bakery", "shop")],
        demand=[
            {"site": "bakery", "item": "flour", "quantity": 100.0, "price": 5.0},
            {"site": "shop", "item": "flour", "quantity": 100.0, "price": 0.5},
        ],
    )
    first = Negotiated(network)
    partners, deal = first.partners, first.outcome.deal
    alone = first.outcome.standalone
    baseline = Deal({}, {}, alone, dict.fromkeys(alone, "book-new"))
    mixed = replace(deal, plans=deal.plans | {"shop": "book-old"})
    options = Options(seconds=None, rounds=1, resume=mixed, baseline=baseline)
    again = negotiate(partners, partners.descriptions, options).deal
    assert again.quantities == deal.quantities != {}
    assert again.plans == deal.plans | {"shop": "book-new"}


def test_frozen_periods_stay_closed():
    found = Negotiated(mill_and_bakery(), frozen_until=1)
    assert found.profit == pytest.approx(200 * 4 - 60 - 0.1 * 100)


def test_a_node_left_out_is_not_traded_with():
    partners = Negotiated(mill_and_bakery(), rounds=1).partners
    alone = {"bakery": partners.descriptions["bakery"]}
    outcome = negotiate(partners, alone, Options(seconds=None))
    assert (outcome.status, outcome.deal.quantities) == ("settled", {})
    assert list(outcome.deal.plans) == ["bakery"]


def test_unlinked_groups_each_reach_their_own_best():
    pairs = [("mill", "bakery"), ("mill 2", "bakery 2")]
    network = mill_and_bakery(
        sites=owned(*pairs[0], *pairs[1], "hermit"),
        production=[{"site": mill, "item": "flour", "unit_cost": 1.0} for mill, _ in pairs],
        lanes=[{"origin": mill, "destination": to, "truck_cost": 60.0} for mill, to in pairs],
        storage=[],
        demand=[{"site": to, "item": "flour", "quantity": 100.0, "price": 5.0} for _, to in pairs],
    )
    assert Negotiated(network).profit == pytest.approx(2 * (300 * 4 - 60))


@pytest.mark.parametrize(
    ("rounds", "booked_gain", "stands"), [(1, 9, True), (300, 9, False), (300, 2e3, True)]
)
def test_the_baseline_stands_unless_a_deal_beats_it(rounds, booked_gain, stands):
    partners = Negotiated(mill_and_bakery(), rounds=1).partners
    booked = {Market("mill", "bakery", "bakery", "flour", 2): 5000.0}
    gains = {"mill": 0.0, "bakery": booked_gain}
    baseline = Deal(booked, {}, gains, dict.fromkeys(gains, "book-1"))
    options = Options(seconds=None, rounds=rounds, baseline=baseline)
    deal = negotiate(partners, partners.descriptions, options).deal
    assert (deal.quantities == booked) == (deal.plans == baseline.plans) == stands
    assert deal.gain == pytest.approx(booked_gain if stands else 1110)
