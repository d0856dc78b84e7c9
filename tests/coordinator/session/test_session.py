"""The session against real nodes, with a failure placed at an exact step."""

import time
from dataclasses import replace

import pytest

from benchmarks.live_federation import bread_chain
from chainpact.local.splitting import split_tables
from chainpact_coordinator.ledger import Ledger
from chainpact_coordinator.ledger.database import LedgerWriteError
from chainpact_coordinator.negotiation.outcome import Observer, Options
from chainpact_coordinator.partners import PartnerRestartedError, PartnersLostError
from chainpact_coordinator.session import Session, Terms, hold_session, search, timed_partners
from chainpact_coordinator.session.observer import RunObserver
from chainpact_coordinator.transport.remote import DeadlineError
from chainpact_proto.errors import InputError, PartnerError
from chainpact_proto.messages.deal import Abort, Commit, Prepare, Prepared, Vote
from chainpact_proto.messages.orders import Review
from chainpact_proto.messages.values import Describe, Propose
from support.trade import with_rows

OPTIONS = Options(seconds=None, rounds=100)

pytestmark = pytest.mark.slow


class CrashError(Exception):
    """The coordinator dies: nothing handles it, and nothing more is written."""


class Stage(Observer):
    """Nodes and a ledger. It notes what is asked, and lets `meddle` stand in for one `ask`."""

    def __init__(self, nodes, ledger):
        self.partners, self.ledger = nodes.partners, ledger
        self.record = ledger.begin_run(nodes.names, resumable=True)
        self.asked, self.best, self.trap = [], None, None
        self.really_ask, self.partners.ask = self.partners.ask, self._ask

    def hold(self, options=OPTIONS, **terms):
        record = self.ledger.unfinished_run()
        return Session(self.partners, self.ledger, record, options, Terms(**terms), self).hold()

    def once_trading(self, kind, meddle):
        self.trap = kind, meddle

    def deal(self, round, deal):
        self.best = deal

    def sent(self, kind):
        return [(node, request.deal) for node, request in self.asked if isinstance(request, kind)]

    def _ask(self, requests):
        armed = self.trap and self.best and self.best.quantities
        if armed and any(isinstance(request, self.trap[0]) for request in requests.values()):
            (_, meddle), self.trap = self.trap, None
            self.best_before = self.best
            return meddle(requests)
        self.asked += requests.items()
        return self.really_ask(requests)


@pytest.fixture
def stage(launcher):
    with launcher.serve(split_tables(bread_chain())) as nodes, Ledger(None) as ledger:
        yield Stage(nodes, ledger)


def raising(error):
    def meddle(_):
        raise error

    return meddle


def refusing(stage, node):
    return lambda offers: stage.really_ask(offers) | {node: Prepared(Vote.REFUSED, "too dear")}


def test_each_node_is_offered_its_own_part_and_all_before_any_commits(stage):
    agreement = stage.hold()
    steps = [type(request) for _, request in stage.asked if isinstance(request, Prepare | Commit)]
    assert steps == [Prepare] * 3 + [Commit] * 3
    offers = {node: request for node, request in stage.asked if isinstance(request, Prepare)}
    assert all(node in trade[:2] for node, offer in offers.items() for trade in offer.trades)
    assert offers["farm"].trades and agreement.gain > 0
    assert sum(offer.payment for offer in offers.values()) == pytest.approx(0, abs=1e-9)


def test_a_crash_in_the_negotiation_keeps_the_best_deal(stage):
    stage.once_trading(Propose, raising(CrashError()))
    with pytest.raises(CrashError):
        stage.hold()
    agreement = stage.hold(replace(OPTIONS, rounds=1))
    assert agreement.outcome.deal.quantities == stage.best_before.quantities
    assert agreement.outcome.deal.plans == stage.best_before.plans


@pytest.mark.parametrize("failure", [CrashError(), PartnerRestartedError("mill restarted")])
def test_a_run_goes_on_when_its_best_deal_was_the_book(launcher, failure):
    contracts = [
        {"seller": "farm", "buyer": "mill", "site": "mill", "item": "wheat", "price": 2.0},
        {"seller": "mill", "buyer": "bakery", "site": "bakery", "item": "flour", "price": 6.0},
    ]
    parts = split_tables(with_rows(bread_chain(), contracts=contracts))
    with launcher.serve(parts) as nodes, Ledger(None) as ledger:
        stage = Stage(nodes, ledger)
        stage.once_trading(Propose, raising(failure))
        if isinstance(failure, CrashError):
            with pytest.raises(CrashError):
                stage.hold()
        agreement = stage.hold()
    assert all(plan.startswith("book-") for plan in stage.best_before.plans.values())
    assert not agreement.dropped and agreement.outcome.deal.gain >= stage.best_before.gain - 1e-6


@pytest.mark.parametrize("step", [Prepare, Commit])
def test_a_crash_in_the_commit_ends_in_the_same_deal(stage, step):
    def reach_one_node(requests):
        stage.really_ask({"farm": requests["farm"]})
        raise CrashError(requests["farm"].deal)

    stage.once_trading(step, reach_one_node)
    with pytest.raises(CrashError) as crash:
        stage.hold()
    stage.asked.clear()
    agreement = stage.hold()
    assert stage.sent(Commit) == [(n, str(crash.value)) for n in ("bakery", "farm", "mill")]
    assert agreement.name == str(crash.value)
    assert all(isinstance(request, Prepare | Commit) for _, request in stage.asked)


def test_a_disk_that_is_full_for_a_moment_costs_no_deal(stage):
    stage.once_trading(Propose, raising(LedgerWriteError(None, OSError("no room"))))
    with pytest.raises(LedgerWriteError):
        stage.hold()
    assert stage.ledger.unfinished_run().best_deal() == stage.best_before


def test_after_a_restart_the_deal_is_no_worse(stage):
    stage.once_trading(Propose, raising(PartnerRestartedError("mill restarted")))
    agreement = stage.hold()
    assert not agreement.dropped and agreement.outcome.deal.gain >= stage.best_before.gain - 1e-6


def test_the_rest_settle_without_a_lost_node(stage):
    stage.once_trading(Propose, raising(PartnersLostError({"farm": "silent"})))
    agreement = stage.hold()
    assert agreement.dropped == {"farm": "silent"} and agreement.gain > 0
    assert {market[:2] for market in agreement.outcome.deal.quantities} == {("mill", "bakery")}
    assert set(agreement.settlement.accounts) == {"mill", "bakery"}


def test_a_refusal_aborts_the_deal_for_all(stage):
    stage.once_trading(Prepare, refusing(stage, "farm"))
    agreement = stage.hold()
    assert "too dear" in agreement.dropped["farm"]
    aborted = dict(stage.sent(Abort))
    assert set(aborted) == {"farm", "mill", "bakery"} and agreement.name not in aborted.values()
    assert dict(stage.sent(Commit)) == dict.fromkeys(["bakery", "mill"], agreement.name)


def test_a_required_nodes_refusal_ends_the_run(stage):
    stage.once_trading(Prepare, refusing(stage, "farm"))
    with pytest.raises(PartnerError, match=r"no deal without:\s+farm: it refused"):
        stage.hold(required=frozenset(["farm"]))
    assert len(stage.sent(Abort)) == 3 and not stage.sent(Commit)
    assert stage.ledger.unfinished_run() is None


def test_losing_every_node_leaves_the_run_to_be_resumed(stage):
    everyone = dict.fromkeys(["farm", "mill", "bakery"], "silent")
    stage.once_trading(Propose, raising(PartnersLostError(everyone)))
    with pytest.raises(PartnerError, match="no partner is left"):
        stage.hold()
    assert stage.ledger.unfinished_run().best_deal() == stage.best_before
    assert not stage.record.dropped()


def test_a_solve_that_overruns_costs_no_deal(stage):
    stage.once_trading(Propose, raising(DeadlineError(["mill"])))
    agreement = stage.hold()
    assert agreement.outcome.status == "time limit"
    assert agreement.outcome.deal.quantities == stage.best_before.quantities
    assert all(account.gain > 0 for account in agreement.settlement.accounts.values())


@pytest.fixture
def out_of_time(stage, monkeypatch):
    """Holds a session of 600 s, whose clock jumps to the end as its deal is offered.

    `meddle` answers the first offer.
    """

    def hold(meddle):
        adopt = RunObserver.adopt

        def adopt_at_the_end(observer, deal):
            for module in (timed_partners, search):
                monkeypatch.setattr(module, "monotonic", lambda: time.monotonic() + 600)
            adopt(observer, deal)

        monkeypatch.setattr(RunObserver, "adopt", adopt_at_the_end)
        stage.partners.patience = 60
        stage.once_trading(Prepare, meddle)
        return stage.hold(replace(OPTIONS, seconds=600, rounds=60))

    return hold


def pausing(stage, node, seconds):
    def meddle(requests):
        if stage.partners.patience < seconds:
            raise PartnersLostError({node: "silent"})
        return stage.really_ask(requests)

    return meddle


def test_a_short_silence_at_the_time_limit_costs_no_deal(stage, out_of_time):
    agreement = out_of_time(pausing(stage, "farm", 30))
    assert not agreement.dropped
    assert agreement.outcome.deal.quantities == stage.best_before.quantities


def test_a_node_that_awaits_approval_gets_the_whole_patience(stage, out_of_time):
    def await_approval(offers):
        stage.once_trading(Prepare, pausing(stage, "farm", 60))
        return stage.really_ask(offers) | {"farm": Prepared(Vote.AWAITING_APPROVAL)}

    assert not out_of_time(await_approval).dropped


def test_after_a_loss_at_the_time_limit_the_rest_get_a_share_of_the_time(
    stage, out_of_time, monkeypatch
):
    given, negotiate = [], search.negotiate

    def noting_time(partners, descriptions, options, observer):
        given.append(options.seconds)
        return negotiate(partners, descriptions, options, observer)

    monkeypatch.setattr(search, "negotiate", noting_time)
    agreement = out_of_time(pausing(stage, "farm", 60))
    assert agreement.dropped == {"farm": "silent"} and agreement.gain > 0
    assert 10 < given[-1] <= 30


def test_a_local_node_that_fails_costs_no_deal(stage):
    stage.once_trading(Propose, raising(PartnersLostError({"mill": "a solver error"})))
    nodes = stage.record.members()
    agreement = hold_session(stage.partners, nodes, stage.ledger, OPTIONS, observer=stage)
    assert agreement.outcome.deal.quantities == stage.best_before.quantities
    assert not agreement.dropped and "mill: a solver error" in agreement.remarks[0]


def test_a_weight_for_nobody_is_refused_before_negotiating(stage):
    with pytest.raises(InputError, match="Is it 'mill'"):
        stage.hold(weights={"mil": 2})
    assert {type(request) for _, request in stage.asked} == {Describe, Review}
