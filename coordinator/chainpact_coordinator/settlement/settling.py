"""From a negotiation's outcome to the deal to commit, the book that it makes, and the payments."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import fsum
from typing import NamedTuple

from chainpact_coordinator.negotiation.outcome import Deal, Options, Outcome
from chainpact_coordinator.orders.baseline import Baseline
from chainpact_coordinator.orders.book import UNNAMED, amended
from chainpact_coordinator.partners import Partners
from chainpact_coordinator.settlement import sharing
from chainpact_coordinator.settlement.counterfactuals import (
    NEGLIGIBLE,
    PARTS_TIME_SHARE,
    VALUING_TIME_SHARE,
    Counterfactuals,
    Fallback,
    time_share,
)
from chainpact_coordinator.settlement.statements import (
    Account,
    Settlement,
    payments,
    rebates,
    statements,
)
from chainpact_coordinator.settlement.terms import Terms
from chainpact_coordinator.settlement.valuing import market_valuations, within_worth
from chainpact_proto.messages.book import CENTS
from chainpact_proto.messages.orders import Book, Invoice
from chainpact_proto.messages.values import Market
from chainpact_proto.runtime.deadline import Deadline
from chainpact_proto.runtime.wording import listed


class Settled(NamedTuple):
    outcome: Outcome
    settlement: Settlement
    book: Book


def settle(
    partners: Partners,
    baseline: Baseline,
    outcome: Outcome,
    terms: Terms,
    options: Options,
    *,
    approvable: bool = False,
) -> Settled:
    """Settle within `options.seconds`. Owners that would not gain keep the book as it is.

    If `approvable`, a sponsor that would lose can be asked whether it wants the deal even so.
    """
    return _Settler(partners, baseline, outcome, terms, options).settled(approvable)


class _Settler:
    def __init__(
        self,
        partners: Partners,
        baseline: Baseline,
        outcome: Outcome,
        terms: Terms,
        options: Options,
    ) -> None:
        self.baseline, self.outcome, self.terms = baseline, outcome, terms
        self.deal = outcome.deal
        self.rule = terms.rule(contracts=bool(baseline.contracts))
        self.without = Counterfactuals(partners, baseline, outcome, options)
        self.ownership, self.notes = self.without.ownership, self.without.notes
        kept = max(time_share(baseline.descriptions, self.rule), 1e-9)
        if self.rule == "market":
            seconds = Deadline.after(options.seconds).left * VALUING_TIME_SHARE / kept
            valuations = market_valuations(partners, baseline, outcome, seconds)
            self.deal = replace(self.deal, valuations=valuations)
        self.alone, self.sure = self.without.standing_alone(
            1.0 if self.rule == "market" else PARTS_TIME_SHARE / kept
        )
        self.baselines = self.without.under_the_book(self.alone)

    def settled(self, approvable: bool) -> Settled:
        self._raise_baselines()
        for group in self._groups():
            if self._saving(group) < NEGLIGIBLE and not self._needy(group):
                self._withdraw(group)
        if self.rule == "market":
            self._spare_buyers()
        gains, must_approve = self._gains(), False
        if (sponsor := self.terms.sponsor) and gains.get(sponsor, -1.0) < -1 / CENTS:
            gains, must_approve = self._at_the_sponsors_loss(sponsor, gains, approvable)
        return self._drawn_up(gains, must_approve)

    def _raise_baselines(self) -> None:
        """Where a deal leaves an owner's deliveries as they are, its plan is one for the book."""
        owners, deal = self.ownership.owners, self.deal
        changed = self._changed()
        booked = {owners[n] for m in self.baseline.quantities if self._apart(m) for n in m[:2]}
        for owner, nodes in self.ownership.nodes.items():
            known = self.baselines.get(owner)
            if owner not in changed and (not known or self._profit([owner]) > known.deal.gain):
                own = {m: q for m, q in deal.quantities.items() if {*m[:2]} <= {*nodes}}
                gains, plans = ({n: part[n] for n in nodes} for part in (deal.gains, deal.plans))
                found = Deal(own, deal.valuations, gains, plans)  # type: ignore[arg-type]
                self.baselines[owner] = Fallback(found, bool(known and known.proven))
                if owner not in booked:
                    self.alone[owner] = self.baselines[owner]

    def _withdraw(self, group: Sequence[str]) -> None:
        """No payment can keep a group whole that gains nothing, so the book stands for it."""
        leaving, deal = set(self.ownership.nodes_of(group)), self.deal
        kept = [self.baselines[owner].deal for owner in group]
        if sum(len(each.plans) for each in kept) < len(leaving):
            self.sure -= set(group)
            self.notes.append(
                f"The search was cut off at a deal worse than none for {listed(group)}."
            )
            return
        quantities = {m: q for m, q in deal.quantities.items() if m.seller not in leaving}
        booked = self.baseline.quantities.items()
        quantities |= {m: q for m, q in booked if m.seller in leaving and self._apart(m)}
        valuations, gains, plans = dict(self.baseline.prices), dict(deal.gains), dict(deal.plans)
        for each in kept:
            quantities |= each.quantities
            valuations |= each.valuations
            gains |= each.gains
            plans |= each.plans
        self.deal = Deal(quantities, valuations | dict(deal.valuations), gains, plans)

    def _spare_buyers(self) -> None:
        """Where an owner has no true baseline, a loss at the valuations means nothing."""
        owners, receipts = self.ownership.owners, self._receipts()
        sound = [owner for group in self._groups() if not self._needy(group) for owner in group]
        wins = {owner: saving + receipts[owner] for owner, saving in self._savings(sound).items()}
        changes = {
            market: change
            for market, change in self.baseline.changes(self.deal.quantities).items()
            if self._apart(market) and owners[market.buyer] in wins
        }
        moved = within_worth(
            self.baseline.prices | dict(self.deal.valuations), changes, wins, owners
        )
        self.deal = replace(self.deal, valuations={**self.deal.valuations, **moved})

    def _gains(self) -> dict[str, float]:
        receipts = self._receipts()
        sharing_groups: list[list[str]] = []
        gains: dict[str, float] = {}
        for group in self._groups():
            if self._saving(group) < 0 and (needy := self._needy(group)):
                gains |= sharing.at_a_loss(self._savings(group), needy, self._weights(group))
                self.notes.append(
                    f"{listed(needy)} cannot do without this deal, and it saves nothing, "
                    "so the others' costs are made good at their expense."
                )
            else:
                sharing_groups.append(group)
        contributions: dict[str, float] = {}
        if self.rule in ("marginal", "sponsor"):
            counting = self._changed() - {self.terms.sponsor}
            most = {
                owner: max(self._saving(group), 0.0) * (owner in counting)
                for group in sharing_groups
                for owner in group
            }
            contributions = self.without.contributions(self.deal, self.baselines, most)
        if (sponsor := self.terms.sponsor) in self.ownership.nodes:
            total = fsum(map(self._saving, sharing_groups))
            shares = sharing.sponsored(total, contributions, sponsor, self.terms.fee)
            return gains | shares | {sponsor: shares[sponsor] + gains.get(sponsor, 0.0)}
        for group in sharing_groups:
            if self.rule == "market":
                gains |= sharing.at_market(self._savings(group), receipts)
            else:
                weights = {
                    o: w * contributions.get(o, 1.0) for o, w in self._weights(group).items()
                }
                gains |= sharing.by_weight(self._saving(group), weights)
        return gains

    def _at_the_sponsors_loss(
        self, sponsor: str, gains: dict[str, float], approvable: bool
    ) -> tuple[dict[str, float], bool]:
        if sponsor in gains and approvable:
            self.notes.append(f"{sponsor}, the sponsor, loses by this deal, and must approve it.")
            return gains, True
        free = [group for group in self._groups() if not self._needy(group)]
        if self._changed().intersection(owner for group in free for owner in group):
            why = f"would lose {-gains[sponsor]:,.2f}" if sponsor in gains else "takes no part"
            self.notes.append(f"The book stands, because {sponsor}, the sponsor, {why}.")
        for group in free:
            self._withdraw(group)
        shares: dict[str, float] = {}
        for group in self._groups():
            needy = self._needy(group) or group
            shares |= sharing.at_a_loss(self._savings(group), needy, self._weights(group))
        return shares, False

    def _drawn_up(self, gains: Mapping[str, float], must_approve: bool) -> Settled:
        baseline, owners = self.baseline, self.ownership.owners
        changes = baseline.changes(self.deal.quantities)
        book = amended(baseline.book, changes, self.deal.valuations, baseline.contracts, UNNAMED)
        # A node that keeps no book has settled what it froze with the deal that agreed it.
        bookless = {node for node, told in baseline.descriptions.items() if not told.keeps_book}
        paid = [line for line in baseline.pinned if bookless.intersection(line[:2])]
        before = payments(statements(baseline.book, owners, paid))
        for_goods = payments(statements(book, owners, paid))

        ties = self._ties()
        due: dict[str, int] = {}
        for group in self.ownership.groups(ties):
            moved = sharing.transfers(
                self._savings(group), {owner: gains[owner] for owner in group}
            )
            due |= {o: cents + before[o] - for_goods[o] for o, cents in moved.items()}
        charges = (
            Invoice(book.elapsed + 1, *pair, "rebate", "", "", 0.0, cents / CENTS, UNNAMED)
            for pair, cents in sorted(rebates(due, ties, owners).items())
        )
        book = replace(book, charges=(*book.charges, *charges))
        entries = statements(book, owners, paid)
        after = payments(entries)
        accounts = {o: self._account(o, after[o], before[o]) for o in self.ownership.nodes}
        plans = {n: plan for each in self.baselines.values() for n, plan in each.deal.plans.items()}
        terms = self.terms.sponsor, self.terms.fee, must_approve
        settlement = Settlement(self.rule, accounts, entries, self.notes, plans, *terms)
        return Settled(replace(self.outcome, deal=self.deal), settlement, book)

    def _account(self, owner: str, payment: int, baseline_payment: int) -> Account:
        baseline, alone, profit = (
            self.baselines.get(owner),
            self.alone.get(owner),
            self._profit([owner]),
        )
        return Account(
            saving=profit - baseline.deal.gain if baseline else None,
            payment=payment / CENTS,
            baseline_payment=baseline_payment / CENTS,
            baseline_proven=bool(baseline and baseline.proven),
            baseline_eased=not baseline or baseline.eased,
            standalone_saving=profit - alone.deal.gain if alone else None,
            standalone_proven=owner in self.sure,
        )

    def _ties(self) -> dict[Market, float]:
        """The worth of each market's trade. A sponsor also deals with those who are cut off."""
        ties: dict[Market, float] = defaultdict(float)
        valuations = self.baseline.prices | dict(self.deal.valuations)
        for market, quantity in (*self.baseline.quantities.items(), *self.deal.quantities.items()):
            ties[market] += abs(quantity * valuations.get(market, 0.0))
        if (sponsor := self.terms.sponsor) in self.ownership.nodes:
            nodes = self.ownership.nodes
            apart = (group for group in self._groups() if sponsor not in group and len(group) > 1)
            ties |= {
                Market(nodes[group[0]][0], nodes[sponsor][0], "", "", 0): 0.0 for group in apart
            }
        return ties

    def _receipts(self) -> dict[str, float]:
        """What each owner would receive if its changes were paid at the valuations."""
        receipts: dict[str, float] = defaultdict(float)
        valuations = self.baseline.prices | dict(self.deal.valuations)
        for market, change in self.baseline.changes(self.deal.quantities).items():
            receipts[self.ownership.owners[market.seller]] += change * valuations.get(market, 0.0)
            receipts[self.ownership.owners[market.buyer]] -= change * valuations.get(market, 0.0)
        return receipts

    def _savings(self, group: Sequence[str]) -> dict[str, float]:
        """An owner with no known baseline is taken to break even at the valuations."""
        receipts = {} if self.baselines.keys() >= set(group) else self._receipts()
        return {
            o: self._profit([o]) - self.baselines[o].deal.gain
            if o in self.baselines
            else -receipts[o]
            for o in group
        }

    def _saving(self, group: Sequence[str]) -> float:
        return fsum(self._savings(group).values())

    def _profit(self, owners: Iterable[str]) -> float:
        return fsum(self.deal.gains[node] for node in self.ownership.nodes_of(owners))

    def _groups(self) -> list[list[str]]:
        return self.ownership.groups((*self.baseline.quantities, *self.deal.quantities))

    def _changed(self) -> set[str]:
        markets = filter(self._apart, self.baseline.changes(self.deal.quantities))
        return {self.ownership.owners[node] for market in markets for node in market[:2]}

    def _apart(self, market: Market) -> bool:
        return self.ownership.owners[market.seller] != self.ownership.owners[market.buyer]

    def _needy(self, group: Iterable[str]) -> list[str]:
        return [o for o in group if o not in self.baselines or self.baselines[o].eased]

    def _weights(self, group: Iterable[str]) -> dict[str, float]:
        return {owner: self.terms.weights.get(owner, 1.0) for owner in group}
