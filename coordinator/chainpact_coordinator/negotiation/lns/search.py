"""Large-neighbourhood search (Shaw, 1998) for one group of nodes that can trade with each other.

Free a part of the incumbent, solve that part again with the rest held, and keep what gains.
"""

from contextlib import suppress
from math import inf

import numpy as np

from chainpact_coordinator.negotiation.admm.iteration import Admm, AdmmState, Context, NoAnswerError
from chainpact_coordinator.negotiation.admm.penalty import Penalty
from chainpact_coordinator.negotiation.exchanges import Exchange, together
from chainpact_coordinator.negotiation.incumbent import Incumbent
from chainpact_coordinator.negotiation.lagrangian.bound import LagrangianBound
from chainpact_coordinator.negotiation.lns.operators import Operators
from chainpact_coordinator.negotiation.lns.roulette import Roulette
from chainpact_coordinator.negotiation.lns.selection import Selection
from chainpact_coordinator.negotiation.lns.stopping import StoppingRule
from chainpact_coordinator.negotiation.parameters import (
    ADMM,
    BOUND,
    CONSTRUCTION,
    SEARCH,
    STOPPING,
)
from chainpact_coordinator.negotiation.regions import Window
from chainpact_proto.messages.values import Step

_ROUNDING = 1e-6


class Search:
    def __init__(
        self,
        context: Context,
        incumbent: Incumbent,
        nodes: list[str],
        relaxed: AdmmState,
        *,
        warm: bool,
        cuts: bool,
    ) -> None:
        """A `warm` start has the valuations of an earlier deal over nearly the same periods.

        With `cuts`, every node takes part in Benders decomposition.
        """
        self.context, self.incumbent, self.nodes = context, incumbent, nodes
        self.relaxed, self.warm = relaxed, warm
        self.operators = Operators(context, incumbent, relaxed)
        self.lagrangian = LagrangianBound()
        self.phase = "valuations"
        self.admm = Admm(context, nodes, relaxed)
        self.settled = False
        self.selection = Selection(self.operators, self.admm, cuts=cuts)
        self.unrounded = nodes[0] in incumbent.unrounded
        self._fractions, self._relaxed_gain = 0, inf
        self._finished_gain, self._finished_round = -inf, 0

    @property
    def mismatch(self) -> float:
        return (self.operators.latest or self.admm).mismatch

    @property
    def bound(self) -> float:
        """The Lagrangian bound, unless a known deal refutes it by more than a rounding error."""
        bound, gain = self.lagrangian.bound, self._best_gain()
        return max(bound, gain) if gain - bound <= _ROUNDING * self.admm.turnover else inf

    def first_deal(self) -> Exchange[None]:
        admm, budget = self.admm, self.context.budget
        with suppress(NoAnswerError):
            if self.warm:
                admm.rescale()
            # The first rounds are the slowest, so a deal that is due soon makes do with fewer.
            yield from admm.converge(SEARCH.least_pricing)
            yield from admm.converge_rescaling(budget.afford(SEARCH.least_pricing, 0.5))
            yield from admm.converge_rescaling(
                0 if self.warm else budget.afford(*SEARCH.first_pricing)
            )
            admm.write_to(self.relaxed)
            self._fractions, self._relaxed_gain = admm.undecided, admm.estimate
            if not np.isfinite(self._gain()):
                self.phase = "first deal"
                schedule = CONSTRUCTION.short if self.warm else CONSTRUCTION.first
                yield from self.operators.construct(admm, schedule)

    def first_bound(self) -> Exchange[None]:
        self.phase = "bound"
        yield from self.lagrangian.from_relaxation(self._at_relaxation(), BOUND.first_passes)

    def better_deals(self) -> Exchange[None]:
        budget, selection = self.context.budget, self.selection
        self.operators.weight = self._penalty_weight()
        if not self.warm and self._gap() > STOPPING.closed:
            with suppress(NoAnswerError):
                yield from self._start_afresh()
        baseline, booked = self.incumbent.baseline, self.incumbent.gain_booked(self.nodes)
        if baseline and booked > self._gain():
            yield from self.operators.adopt(self.nodes, baseline)
        if selection.pair and selection.affords_cuts:  # Even with no gap, for its exact quantities.
            yield from self.operators.relax_and_fix(self.nodes, Window(), leaders=2)
        stopping = StoppingRule(
            budget, self._fractions, self._gain(), warm=self.warm, lumpy=selection.lumpy
        )
        roulette = Roulette(budget, self.context.random)
        while True:
            if self.unrounded and (selection.small or budget.rounds > 2 * self._finished_round):
                yield from self.finish()
            if not stopping.lasts(self._gap() + self._rounding_loss()):
                break
            if budget.rounds_left < SEARCH.refining.most:
                return
            self.phase = "improving"
            priors = selection.priors(stopping.idle_attempts, self._rounding_loss())
            yield from together(selection.attempts(roulette.draw(priors)))
            stopping.note_attempt(self._gain(), self.admm.turnover)
            roulette.note(success=not stopping.idle_attempts)
        self.settled = True
        yield from self.finish()
        if budget.timed and not self.warm and self._gap() > STOPPING.closed:
            self.phase = "bound"
            yield from self.lagrangian.branch(self.admm, budget.seconds_used * BOUND.last_share)

    def finish(self) -> Exchange[None]:
        if (gain := self._gain()) > self._finished_gain:
            yield from self.operators.finish(self.nodes)
            self._finished_gain, self._finished_round = gain, self.context.budget.rounds

    def _gain(self) -> float:
        return self.incumbent.gain_of(self.nodes)

    def _best_gain(self) -> float:
        incumbent, nodes = self.incumbent, self.nodes
        return max(self._gain(), incumbent.gain_alone(nodes), incumbent.gain_booked(nodes))

    def _rounding_loss(self) -> float:
        """As a share of turnover, where a search in whole units could win it back."""
        if not (self.unrounded and self.selection.affords_cuts and self._gain() > -inf):
            return 0.0
        return (self._gain() - self.incumbent.finished.gain_of(self.nodes)) / self.admm.turnover

    def _penalty_weight(self) -> float:
        """Where fixed costs are small beside the goods, lots only form under a soft penalty."""
        lead = max(self._relaxed_gain - self._best_gain(), 0) / self.admm.turnover
        return float(np.clip((lead / SEARCH.usual_lead) ** 2, SEARCH.least_weight, 1))

    def _gap(self) -> float:
        return (self.bound - self._best_gain()) / self.admm.turnover

    def _at_relaxation(self) -> Admm:
        self.admm = self.operators.latest = Admm(self.context, self.nodes, self.relaxed)
        return self.admm

    def _start_afresh(self) -> Exchange[None]:
        """Carry the relaxed valuations further, bound with them, and make every choice anew."""
        budget = self.context.budget
        self.phase, admm = "valuations", self._at_relaxation()
        yield from admm.round(Step.RELAX, loosen=True)
        self.selection.trucks = admm.undecided > 0
        yield from admm.round(Step.RELAX)
        yield from admm.converge_rescaling(budget.afford(*SEARCH.pricing))
        fine, tolerance = Penalty(span=BOUND.fine_span), ADMM.tolerance * BOUND.fine_span**2
        yield from admm.converge(budget.afford(*BOUND.fine_rounds), tolerance, fine)
        admm.write_to(self.relaxed)
        self.phase = "bound"
        yield from self.lagrangian.from_relaxation(admm, BOUND.passes)
        if budget.rounds_left > BOUND.cost:
            yield from self.lagrangian.tighten(admm, self._best_gain())
        if self.selection.affords_fresh_start and self._gap() > STOPPING.closed:
            self.phase = "improving"
            yield from self.operators.construct(admm, self.selection.longest_schedule)
