"""A whole negotiation, from the survey to its outcome, within its limits of time and rounds."""

from collections import ChainMap
from collections.abc import Mapping
from math import inf
from time import monotonic
from typing import Any

import numpy as np

from chainpact_coordinator.negotiation.admm.iteration import AdmmState, Context
from chainpact_coordinator.negotiation.budget import Budget
from chainpact_coordinator.negotiation.exchanges import Exchange, together
from chainpact_coordinator.negotiation.incumbent import Incumbent
from chainpact_coordinator.negotiation.lns.search import Search
from chainpact_coordinator.negotiation.markets import MarketIndex
from chainpact_coordinator.negotiation.outcome import Observer, Options, Outcome, Progress, Status
from chainpact_coordinator.negotiation.parameters import FINISHING, SEARCH, TIME
from chainpact_coordinator.negotiation.survey import survey
from chainpact_coordinator.partners import Partners
from chainpact_proto.errors import InfeasibleError, OutOfTimeError
from chainpact_proto.messages.values import Description, StandAlone
from chainpact_proto.runtime.deadline import Deadline

_NO_NODE_LIMIT = 1e9


def negotiate(
    partners: Partners,
    descriptions: Mapping[str, Description],
    options: Options | None = None,
    observer: Observer | None = None,
) -> Outcome:
    """The best deal between exactly these nodes. Their links to any others stay closed."""
    return _Negotiation(partners, descriptions, options or Options(), observer or Observer()).run()


class _Negotiation:
    def __init__(
        self,
        partners: Partners,
        descriptions: Mapping[str, Description],
        options: Options,
        observer: Observer,
    ) -> None:
        self.partners, self.options, self.observer = partners, options, observer
        self.budget = Budget(options.seconds, options.rounds)
        self.outlooks = survey(partners, descriptions, observer)
        self.index = index = MarketIndex(
            descriptions,
            self.outlooks,
            options.frozen_until,
            options.baseline.quantities if options.baseline else {},
        )
        self.incumbent = Incumbent(index, options.baseline)
        start = options.resume or options
        guess = np.zeros(len(index.markets)) if start.quantities else index.first_quantities
        self.relaxed = relaxed = AdmmState(
            index.vector(start.valuations, index.asks),
            np.minimum(index.vector(start.quantities, guess), index.limits),
            index.usual_prices.copy(),
            index.usual_quantities.copy(),
        )
        self.incumbent.valuations[:] = relaxed.valuations
        self.context = Context(index, self.budget, np.random.default_rng(options.seed))
        self.searches: list[Search] = []
        self.isolated = [group[0] for group in index.groups if len(group) == 1]
        self.phase = ""
        self._next_report = Deadline.after(0)

    def run(self) -> Outcome:
        incumbent, budget = self.incumbent, self.budget
        name = incumbent.new_name()
        request = StandAlone(name, seconds=budget.allowance() / 2)
        incumbent.note_alone(name, self.partners.ask(dict.fromkeys(self.index.nodes, request)))
        if self.options.resume:
            incumbent.resume(self.options.resume)
        self._report("standing alone")
        self._open()
        status = self._drive(self._steps())
        if status != "interrupted":
            budget.keep_back(0)
            self._drive(together([search.finish() for search in self.searches]))
        unfinished = [node for node in self.isolated if not incumbent.alone[node].proven]
        if status == "settled" and (unfinished or not all(s.settled for s in self.searches)):
            status = "time limit" if budget.timed and not budget.short_of_rounds else "round limit"
        self._report(status, last=True)
        if incumbent.best is None:
            self._refuse_if_infeasible(self.isolated)
            raise OutOfTimeError(
                f"the search ended ({status}) with no deal that gives every owner a plan"
            )
        incumbent.note_untraded()
        return Outcome(
            status=status,
            deal=incumbent.best,
            standalone={n: a.gain if a.found else None for n, a in incumbent.alone.items()},
            standalone_proven={node: alone.proven for node, alone in incumbent.alone.items()},
            bound=self._bound(),
            lead_times=self.outlooks.lead_times,
            rounds=budget.rounds,
            standalone_plans=incumbent.alone_plans,
            marginal_valuations=dict(
                ChainMap(*(s.lagrangian.first_valuations for s in self.searches))
            ),
        )

    def _open(self) -> None:
        self._refuse_if_infeasible(self.isolated)
        groups = [group for group in self.index.groups if len(group) > 1]
        opened = self.partners.ask({n: self.index.opening(n) for group in groups for n in group})
        self._refuse_if_infeasible([node for node in opened if not opened[node].feasible])
        self.context.dependent.update(n for n in opened if not self.incumbent.alone[n].found)
        for group in groups:
            if any(opened[node].whole_units for node in group):
                self.incumbent.unrounded.update(group)
            warm, cuts = bool(self.options.valuations), all(opened[n].takes_cuts for n in group)
            search = Search(self.context, self.incumbent, group, self.relaxed, warm=warm, cuts=cuts)
            self.searches.append(search)

    def _refuse_if_infeasible(self, without_trade: list[str]) -> None:
        alone = self.incumbent.alone
        if stuck := [n for n in without_trade if alone[n].proven and not alone[n].found]:
            raise InfeasibleError(f"{', '.join(stuck)}: no plan is feasible, whatever is traded")

    def _steps(self) -> Exchange[None]:
        seconds, nodes = self.budget.seconds, self.index.nodes
        yield from self._first_deal()
        yield from together([search.first_bound() for search in self.searches])
        # A node with no partner has nothing to do but this.
        share = TIME.standalone + (1 - TIME.standalone) * len(self.isolated) / len(nodes)
        yield from self._stand_alone(nodes, share * seconds)
        yield from together([search.better_deals() for search in self.searches])
        if self.budget.timed and any(search.settled for search in self.searches):
            yield from self._stand_alone(self.isolated, inf)
            yield from self._stand_alone(nodes, TIME.settled_standalone * seconds)

    def _first_deal(self) -> Exchange[None]:
        """It comes before any bound, and shows how much to keep back for finishing the last."""
        budget = self.budget
        if self.incumbent.best:  # With nothing to fall back on, haste would risk having no deal.
            due = SEARCH.first_seconds / budget.seconds if budget.timed else 1.0
            budget.plan_within(min(SEARCH.first_share, due))
        yield from together([search.first_deal() for search in self.searches])
        before = budget.share_used
        yield from together([search.finish() for search in self.searches if search.unrounded])
        self._next_report = Deadline.after(0)
        budget.plan_within(1.0)
        if self.searches:
            least, most = FINISHING.shares
            least = min(max(least, 2 * (budget.share_used - before)), most)
            budget.keep_back(FINISHING.rounds, least, most)

    def _stand_alone(self, nodes: list[str], seconds: float) -> Exchange[None]:
        unproven = [node for node in nodes if not self.incumbent.alone[node].proven]
        if unproven:
            name = self.incumbent.new_name()
            effort = _NO_NODE_LIMIT if self.budget.timed else TIME.untimed_nodes
            allowed = self.budget.staggered(seconds, len(unproven))
            self.phase = "standing alone"
            replies = yield {node: StandAlone(name, effort, next(allowed)) for node in unproven}
            self.incumbent.note_alone(name, replies)
            self.phase = ""

    def _drive(self, exchange: Exchange[None]) -> Status:
        replies: Any = None
        reported = None
        while True:
            try:
                requests = exchange.send(replies)
            except StopIteration:
                requests = {}
            phase = self.phase or next((s.phase for s in self.searches), "standing alone")
            if (self.budget.rounds, phase) != reported:
                reported = self.budget.rounds, phase
                self._report(phase)
            if not requests:
                return "settled"
            if self.budget.deadline.passed:
                return "time limit"
            if self.options.interrupted():
                return "interrupted"
            if self.budget.out_of_rounds:
                return "round limit"
            replies = self.partners.ask(requests)
            self.budget.round_trips += 1

    def _bound(self) -> float | None:
        if len(self.searches) + len(self.isolated) < len(self.index.groups):
            return None  # Markets are not yet open.
        alone = [self.incumbent.alone[node] for node in self.isolated]
        bound = sum(search.bound for search in self.searches) + sum(
            each.gain if each.proven else each.bound if each.bounded else inf for each in alone
        )
        best = self.incumbent.best
        # A bound that meets the deal can fall a rounding error below it.
        return max(bound, best.gain if best else -inf) if bound < inf else None

    def _report(self, phase: str, *, last: bool = False) -> None:
        incumbent = self.incumbent
        if last or self._next_report.passed:
            started = monotonic()
            if deal := incumbent.publish(self.relaxed.valuations):
                self.observer.deal(self.budget.rounds, deal)
                # An observer may store each deal durably, and that must not eat up the time.
                self._next_report = Deadline.after((monotonic() - started) / TIME.reporting)
        mismatch = max((search.mismatch for search in self.searches), default=0.0)
        gain = incumbent.best.gain if incumbent.best else None
        self.observer.progress(Progress(self.budget.rounds, phase, mismatch, gain, self._bound()))
