"""The neighbourhoods: attempts to better the incumbent. One that fails changes nothing."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from chainpact_coordinator.negotiation.admm.iteration import Admm, AdmmState, Context, NoAnswerError
from chainpact_coordinator.negotiation.admm.penalty import Penalty
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.incumbent import NO_TRADE, Incumbent
from chainpact_coordinator.negotiation.outcome import Deal
from chainpact_coordinator.negotiation.parameters import (
    BATCHES,
    COMPLETION,
    CONSTRUCTION,
    REPAIR,
    SEARCH,
    PassSchedule,
)
from chainpact_coordinator.negotiation.primal.add_drop import add_and_drop
from chainpact_coordinator.negotiation.primal.batch_rounding import move_batches
from chainpact_coordinator.negotiation.primal.completion import Completion
from chainpact_coordinator.negotiation.primal.consensus_repair import repair_consensus
from chainpact_coordinator.negotiation.primal.construction import construct
from chainpact_coordinator.negotiation.primal.finishing import netted, trim, without_crumbs
from chainpact_coordinator.negotiation.primal.local_search import search_locally
from chainpact_coordinator.negotiation.primal.relax_and_fix import relax_and_fix
from chainpact_coordinator.negotiation.regions import Window
from chainpact_proto.messages.values import Step


class Operators:
    def __init__(self, context: Context, incumbent: Incumbent, relaxed: AdmmState) -> None:
        """`relaxed` is the solution in which every choice may be a fraction."""
        self.context, self.incumbent, self.relaxed = context, incumbent, relaxed
        self.latest: Admm | None = None
        self.weight = 1.0
        self._prices = np.zeros(len(relaxed.prices))

    def construct(self, admm: Admm, schedule: PassSchedule) -> Exchange[None]:
        """Make all choices, from the relaxation. Later attempts use the scales that this finds."""
        admm.weight = self.weight
        yield from construct(admm, self.incumbent, Window(), schedule)
        self._prices[admm.markets] = admm.prices

    def replan(
        self, nodes: Sequence[str], window: Window, schedule: PassSchedule
    ) -> Exchange[None]:
        """Make the choices in a window afresh."""
        random, admm = self.context.random, self._reopened(nodes, window)
        with suppress(NoAnswerError):
            noise = random.uniform(0, SEARCH.perturbation)
            yield from admm.round(Step.RELAX, effort=noise, **window._asdict())
            yield from admm.converge(CONSTRUCTION.rounds_between)
            scale = 2 ** random.uniform(*SEARCH.powers)
            yield from construct(admm, self.incumbent, window, schedule, scale)

    def relax_and_fix(self, nodes: Sequence[str], window: Window, leaders: int) -> Exchange[None]:
        """Make the choices in a window afresh, by branch and bound in one node after another."""
        admm = self._reopened(nodes, window)
        with suppress(NoAnswerError):
            if (yield from relax_and_fix(admm, window, leaders, self.incumbent.gain_of(nodes))):
                yield from self.incumbent.consider(admm)

    def relax_and_fix_units(self, nodes: Sequence[str]) -> Exchange[None]:
        """The same in whole units, for quantities so small that rounding them is dear."""
        admm, gain = self._reopened(nodes, Window()), self.incumbent.finished.gain_of(nodes)
        with suppress(NoAnswerError):
            met = yield from relax_and_fix(admm, Window(), len(nodes), gain, whole=True)
            if met and admm.gain > gain:
                yield from self.incumbent.keep(admm, finished=True)

    def descend(self, nodes: Sequence[str]) -> Exchange[None]:
        """Let each node make all the changes that seem to pay."""
        admm = self._at_incumbent(nodes)
        with suppress(NoAnswerError):
            yield from admm.converge(COMPLETION.adapting.most)
            completion = Completion(admm, self.incumbent)
            if (yield from search_locally(completion, Window(), SEARCH.descents)):
                yield from completion.finish()

    def add_and_drop(self, nodes: Sequence[str], passes: int) -> Exchange[None]:
        """Change many choices at once, with the partners following."""
        admm = self._at_incumbent(nodes)
        with suppress(NoAnswerError):
            yield from add_and_drop(admm, passes)
            if admm.proposals:
                yield from admm.converge(admm.budget.afford(*COMPLETION.adapting))
                yield from Completion(admm, self.incumbent).finish()

    def refine(self, nodes: Sequence[str]) -> Exchange[None]:
        """Keep every choice, and agree on the quantities more finely."""
        admm = self._at_incumbent(nodes)
        with suppress(NoAnswerError):
            for span in SEARCH.refining_spans:
                admm.weight **= 0.5
                rounds = admm.budget.afford(*SEARCH.refining)
                penalty = Penalty(SEARCH.refining_scale, span)
                yield from admm.converge(rounds, SEARCH.refining_tolerance * span, penalty)
            if admm.proposals:
                yield from Completion(admm, self.incumbent).close()

    def move_batches(self, seller: str, buyer: str) -> Exchange[None]:
        """Try other numbers of batches between two nodes."""
        for _ in range(BATCHES.moves):
            admm = self._at_incumbent([seller, buyer])
            batched = (admm.index.batch_sizes[admm.markets] > 0) & ~admm.outside
            link = np.flatnonzero(admm.link == admm.random.choice(admm.link[batched]))
            with suppress(NoAnswerError):
                completion = Completion(admm, self.incumbent)
                followed = yield from move_batches(admm, link)
                if followed and completion.lead > COMPLETION.least_lead:
                    yield from completion.close()

    def adopt(self, nodes: Sequence[str], deal: Deal) -> Exchange[None]:
        """Let each node find its choices for a deal from elsewhere, so as to search from it."""
        admm = Admm(self.context, nodes, self.relaxed)
        admm.targets = admm.index.vector(deal.quantities, 0 * admm.index.limits)[admm.markets]
        with suppress(NoAnswerError):
            yield from Completion(admm, self.incumbent).close(REPAIR.adopting)

    def finish(self, nodes: Sequence[str]) -> Exchange[None]:
        """Tidy the incumbent, and give its whole items whole quantities."""
        incumbent, admm = self.incumbent, self._at_incumbent(nodes)
        dealt, gain = admm.targets, incumbent.gain_of(nodes)
        trimmed = False
        with suppress(NoAnswerError):
            tidy = without_crumbs(admm, netted(admm, dealt))
            trimmed = yield from trim(admm, tidy, gain)
            if not trimmed and (tidy != dealt).any():
                admm = self._at_incumbent(nodes)
                trimmed = yield from trim(admm, dealt, gain)
        if incumbent.unrounded.isdisjoint(nodes):
            if trimmed and np.abs(admm.targets - dealt).max() > NO_TRADE:
                yield from incumbent.keep(admm, finished=True)
            return
        admm = admm if trimmed else self._at_incumbent(nodes)
        with suppress(NoAnswerError):
            rounded = yield from repair_consensus(admm, REPAIR.rounding)
            if rounded and admm.gain > incumbent.finished.gain_of(nodes):
                yield from incumbent.keep(admm, finished=True)

    def _reopened(self, nodes: Sequence[str], window: Window) -> Admm:
        admm = self._at_incumbent(nodes)
        periods = admm.index.periods[admm.markets]
        last = (window.last_period or np.inf) + 1
        inside = (periods >= window.first_period) & (periods <= last) & ~admm.outside
        admm.pinned &= ~inside
        # With choices held, a valuation need only keep an unused market shut: it is no guide.
        admm.valuations[inside] = self.relaxed.valuations[admm.markets][inside]
        if window == Window():
            admm.targets[inside] = self.relaxed.quantities[admm.markets][inside]
        return admm

    def _at_incumbent(self, nodes: Sequence[str]) -> Admm:
        incumbent = self.incumbent
        if not np.isfinite(incumbent.gain_of(nodes)):
            return Admm(self.context, nodes, self.relaxed)
        dealt = replace(
            self.relaxed,
            valuations=incumbent.valuations,
            quantities=incumbent.quantities,
            prices=np.maximum(self._prices, self.relaxed.prices),
            weight=self.weight,
        )
        admm = self.latest = Admm(self.context, nodes, dealt)
        admm.start_from = {node: incumbent.plans[node] for node in nodes}
        admm.pinned |= admm.index.batch_sizes[admm.markets] > 0
        return admm
