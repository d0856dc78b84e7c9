"""Answering a coordinator's requests from one node's network."""

import zlib
from collections.abc import Callable, MutableMapping
from contextlib import suppress
from dataclasses import replace
from functools import singledispatchmethod
from math import inf
from typing import Any, cast

import numpy as np

from chainpact_node.model import Markets, PlanningModel, build_model
from chainpact_node.network.keys import Delivery
from chainpact_node.network.plan import Plan
from chainpact_node.network.types import Link, Network
from chainpact_node.solver import Solution, SolverError, best_plan, good_plan
from chainpact_node.subproblem.lagrangian import LagrangianSubproblem
from chainpact_node.subproblem.outlook import Arrivals, outlooks
from chainpact_node.subproblem.plan_store import NO_MARKETS, KeptPlan, PlanStore
from chainpact_node.subproblem.proximal import ProximalSubproblem
from chainpact_proto.errors import PartnerError
from chainpact_proto.messages import values
from chainpact_proto.messages.values import Reply, Request, Step, Vector

Rules = Callable[[Any], object]


class NotOpenError(PartnerError):
    """The request needs open markets, and none are: the node has restarted."""


class _Subproblems:
    """All that goes with one set of open markets."""

    def __init__(self, name: str, model: PlanningModel, markets: list[Delivery]) -> None:
        self.name, self.model = name, model
        column_of = model.columns("trade")
        self.trades = np.array([column_of[market] for market in markets], int)
        signs = np.array([1.0 if market.direction == "sell" else -1.0 for market in markets])
        self.proximal = ProximalSubproblem(model.milp, self.trades, signs)
        self.lagrangian = LagrangianSubproblem(model.milp, self.trades, signs)
        self.last_plan: Vector | None = None


class Trader:
    """One node for one run. With a durable `store`, its kept plans survive a restart.

    Extreme terms can defeat the solver. That proves nothing, and ends one attempt, not the run.
    """

    def __init__(
        self, network: Network, store: MutableMapping[str, bytes], rules: Rules | None = None
    ) -> None:
        self.network = network
        self._plans = PlanStore(store)
        self._rules = rules
        self._arrivals: Arrivals | None = None  # while a survey lasts
        self._alone: PlanningModel | None = None
        self._best_alone = Solution(finished=False)
        self._open: _Subproblems | None = None

    def answer(self, request: Request[Reply]) -> Reply:
        return cast(Reply, self._answer(request))

    def plan(self, name: str) -> Plan:
        model, solution = self.kept(name)
        return model.plan(solution)

    def kept(self, name: str) -> tuple[PlanningModel, Vector]:
        """A kept plan, as a solution of its model."""
        kept = self._plans.plan(name)
        model = self._model(kept.opening)
        if not _fits(kept, model):
            raise PartnerError(f"the plan {name!r} was made for other tables or rules")
        return model, kept.solution

    @singledispatchmethod
    def _answer(self, request: object) -> object:
        raise PartnerError(f"a node cannot answer {type(request).__name__}")

    @_answer.register
    def _describe(self, _: values.Describe) -> values.Description:
        network = self.network
        return values.Description(
            node=network.node,
            owner=next(iter(network.owners.values()), network.node),
            calendar=network.calendar,
            currency=network.currency,
            links=tuple(self._terms(link) for link in network.links),
        )

    @_answer.register
    def _survey(self, request: values.Survey) -> values.Surveyed:
        ruled = self._rules is not None
        self._arrivals = known = self._arrivals or Arrivals(self.network)
        return values.Surveyed(outlooks(self.network, request.outlooks, ruled=ruled, known=known))

    @_answer.register
    def _open_markets(self, request: values.Open) -> values.Opened:
        name, self._arrivals = self._plans.keep_opening(request), None
        markets = self._markets(request)
        model = self._open.model if self._open and self._open.name == name else self._build(markets)
        self._open = _Subproblems(name, model, list(markets.limits))
        feasible = True
        with suppress(SolverError):
            feasible = self._open.proximal.is_feasible()
        return values.Opened(feasible, takes_cuts=True, whole_units=bool(model.milp.units.any()))

    @_answer.register
    def _stand_alone(self, request: values.StandAlone) -> values.Standalone:
        model, seconds = self._model(NO_MARKETS), request.seconds or inf
        found = self._best_alone
        if found.values is None and not found.finished:
            found = good_plan(model.milp, seconds)
        if request.effort and not found.finished:
            with suppress(SolverError):
                found = best_plan(model.milp, found, seconds, nodes=int(request.effort))
        self._best_alone = found
        if found.values is None:
            return values.Standalone(found=False, proven=found.finished)
        if self._plans.reference is None:
            self._plans.reference = found.profit
        self._plans.keep_plan(request.plan, KeptPlan(NO_MARKETS, model.signature, found.values))
        bounded = found.bound < inf
        bound = self._gain(found.bound) if bounded else 0.0
        return values.Standalone(True, found.finished, self._gain(found.profit), bounded, bound)

    @_answer.register
    def _propose(self, request: values.Propose) -> values.Proposal:
        opened = self._opened()
        if request.start_from:
            kept = self._plans.plan(request.start_from)
            if kept.opening == opened.name and _fits(kept, opened.model):
                opened.proximal.start_from(kept.solution)
        before = opened.proximal.choices.pattern
        solution = None
        with suppress(SolverError):
            solution = opened.proximal.answer(request)
        opened.last_plan = solution if request.step in (Step.SOLVE, Step.COMPLETE) else None
        if solution is None:
            return values.Proposal(feasible=False)
        proposal = values.Proposal(
            feasible=True,
            quantities=solution[opened.trades],
            gain=self._gain(opened.model.milp.profit(solution)),
            undecided=len(opened.proximal.choices.fractional(solution)),
            changed=not np.array_equal(before, opened.proximal.choices.pattern),
            shortlisted=len(opened.proximal.candidates),
        )
        if request.step in (Step.LEAD, Step.FOLLOW):
            proposal = replace(proposal, objective=self._gain(opened.proximal.objective))
        if opened.proximal.master:
            proposal = replace(proposal, others=opened.proximal.master.others)
        if request.step == Step.FOLLOW:
            slopes = opened.proximal.penalty.slopes(opened.proximal.relaxation, request)
            proposal = replace(proposal, slopes=slopes)
        return proposal

    @_answer.register
    def _keep(self, request: values.Keep) -> values.Kept:
        if request.plan:
            opened = self._opened()
            if opened.last_plan is None:
                raise PartnerError("the last proposal was no whole plan, so it cannot be kept")
            kept = KeptPlan(opened.name, opened.model.signature, opened.last_plan)
            self._plans.keep_plan(request.plan, kept)
        self._plans.forget(request.forget)
        return values.Kept()

    @_answer.register
    def _bound(self, request: values.Bound) -> values.Bounded:
        opened = self._opened()
        found = Solution(finished=False)
        with suppress(SolverError):
            if len(request.caps):
                return values.Bounded(
                    False, valuations=opened.lagrangian.marginal_valuations(request)
                )
            found = opened.lagrangian.bound(request)
        if not np.isfinite(found.bound):
            return values.Bounded(proven=False)
        bound = self._gain(found.bound)
        if found.values is None:
            return values.Bounded(True, bound)
        limits = opened.model.milp.upper[opened.trades]
        quantities = np.clip(found.values[opened.trades], 0, limits)
        return values.Bounded(
            True, bound, quantities, self._gain(opened.model.milp.profit(found.values))
        )

    def _opened(self) -> _Subproblems:
        if self._open is None:
            raise NotOpenError("no markets are open")
        return self._open

    def _gain(self, profit: float) -> float:
        if (reference := self._plans.reference) is None:
            # With no plan alone, any figure does that outsiders cannot work out and that repeats.
            milp = self._opened().model.milp
            seed = zlib.crc32(milp.gains.tobytes() + milp.row_lower.tobytes())
            shift = np.random.default_rng(seed).uniform(-1, 1) * (abs(profit) + milp.money_unit)
            reference = self._plans.reference = profit + shift
        return profit - reference

    def _terms(self, link: Link) -> values.LinkTerms:
        us = self.network.node
        seller, buyer = (us, link.partner) if link.direction == "sell" else (link.partner, us)
        return values.LinkTerms(
            seller=seller,
            buyer=buyer,
            site=link.market_site,
            item=link.market_item,
            shelf_life=self.network.items[link.item].shelf_life or 0,
            batch_size=link.batch_size,
            after_horizon=link.after_horizon,
        )

    def _markets(self, opening: values.Open) -> Markets:
        links = [self.network.links[at] for at in opening.links.tolist()]
        markets = [
            Delivery(link.partner, link.direction, link.site, link.item, period, age)
            for link, period, age in zip(
                links, opening.periods.tolist(), opening.ages.tolist(), strict=True
            )
        ]
        figures = opening.limits, opening.wanted, opening.surpluses
        return Markets(*(dict(zip(markets, each.tolist(), strict=True)) for each in figures))

    def _model(self, opening: str) -> PlanningModel:
        if self._open and self._open.name == opening:
            return self._open.model
        if opening != NO_MARKETS:
            return self._build(self._markets(self._plans.opening(opening)))
        if self._alone is None:
            self._alone = self._build(Markets())
        return self._alone

    def _build(self, markets: Markets) -> PlanningModel:
        return build_model(self.network, markets, rules=self._rules)


def _fits(kept: KeptPlan, model: PlanningModel) -> bool:
    """A plan kept without a signature can only be checked by its length."""
    return len(kept.solution) == len(model.milp.gains) and kept.signature in (None, model.signature)
