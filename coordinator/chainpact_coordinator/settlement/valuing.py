"""The valuations at which `market` pays for changes.

Those of the relaxation hardly vary from run to run, but leave setups and trucks unpaid. A site that
bears them would lose, and a company would gain by setting it apart for the others to make whole.
So each seller raises them to its average cost, and its buyers pass that on. A site that buys could
be set apart likewise, so none pays more for its changes than they are worth to it.
"""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from math import copysign, fsum

from chainpact_coordinator.negotiation.outcome import Outcome
from chainpact_coordinator.orders.baseline import Baseline
from chainpact_coordinator.orders.chains import waves
from chainpact_coordinator.orders.practice import staggered
from chainpact_coordinator.partners import Partners
from chainpact_proto.errors import OutOfTimeError
from chainpact_proto.messages.orders import Lot, MarkUp
from chainpact_proto.messages.values import Market
from chainpact_proto.runtime.deadline import Deadline

# It fits the grace that nodes get at the very end, and suffices for all but large models.
_LEAST_SECONDS = 0.3


def market_valuations(
    partners: Partners, baseline: Baseline, outcome: Outcome, seconds: float
) -> dict[Market, float]:
    """Sellers that there is no time to ask, or that keep no book, add nothing."""
    deal, told = outcome.deal, baseline.descriptions
    valuations = {**deal.valuations, **outcome.marginal_valuations}
    if not baseline.changes(deal.quantities):
        return valuations
    markets = defaultdict(list)
    for market in valuations:
        for node in market[:2]:
            markets[node].append(market)
    sellers = {m.seller: told[m.seller] for m in deal.quantities if told[m.seller].keeps_book}
    deadline = Deadline.after(max(seconds, _LEAST_SECONDS))
    with suppress(OutOfTimeError):
        for wave in waves(sellers, {market[:4] for market in deal.quantities}):
            if deadline.passed:
                break
            requests = {
                n: MarkUp(deal.plans[n], tuple(Lot(*m, 0.0, valuations[m]) for m in markets[n]))
                for n in wave
            }
            for reply in partners.ask(staggered(requests, deadline)).values():
                for lot in reply.markups:
                    if lot.market in valuations:
                        valuations[lot.market] += lot.price
    return valuations


def within_worth(
    valuations: Mapping[Market, float],
    changes: Mapping[Market, float],
    wins: Mapping[str, float],
    owners: Mapping[str, str],
) -> dict[Market, float]:
    """Those of a losing buyer's changes, each moved in its favour by the share that ends its loss.

    `wins` are by owner, at the valuations. A seller that then loses passes that up its chain.
    """
    bought: dict[str, list[Market]] = defaultdict(list)
    for market in changes:
        bought[owners[market.buyer]].append(market)
    links = {(owners[market.seller], owners[market.buyer], "", "") for market in changes}
    moved, wins = {}, dict(wins)
    for buyer in (owner for wave in reversed(waves(wins, links)) for owner in wave):
        worth = {m: abs(changes[m] * valuations.get(m, 0.0)) for m in bought[buyer]}
        if wins[buyer] < 0 < (whole := fsum(worth.values())):
            share = min(-wins[buyer] / whole, 1.0)
            for market in filter(worth.get, worth):
                valuation = valuations[market]
                moved[market] = valuation - copysign(share * valuation, changes[market])
                wins[owners[market.seller]] -= share * worth[market]
    return moved
