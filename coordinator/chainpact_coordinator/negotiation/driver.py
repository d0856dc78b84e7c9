"""A whole negotiation, from the survey to its outcome, within its limits of time and rounds."""

from collections.abc import Mapping
from math import inf
from time import monotonic
from typing import Any

import networkx as nx
import numpy as np

from chainpact_coordinator.negotiation.book import Book
from chainpact_coordinator.negotiation.exchanges import together
from chainpact_coordinator.negotiation.outcome import Observer, Options, Outcome, Progress, Status
from chainpact_coordinator.negotiation.search import Search
from chainpact_coordinator.negotiation.standing import Standing
from chainpact_coordinator.negotiation.survey import survey
from chainpact_coordinator.negotiation.talks import Stance
from chainpact_coordinator.partners import Partners
from chainpact_proto.errors import InfeasibleError, OutOfTimeError
from chainpact_proto.values import Description, StandAlone

# The share of the time in which nodes may prove their best plans alone.
STANDALONE_SHARE = 0.12
STANDALONE_EFFORT = 2000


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
        self.deadline = monotonic() + (inf if options.seconds is None else options.seconds)
        self.rounds = 0
        self.prospects = survey(partners, descriptions, observer)
        self.book = book = Book(descriptions, self.prospects, options.frozen_until)
        order = {node: at for at, node in enumerate(book.nodes)}
        groups = [
            sorted(g, key=order.__getitem__) for g in nx.weakly_connected_components(book.graph)
        ]
        self.standing = Standing(book, groups)
        start = options.resume or options
        stance = Stance(
            book.vector(start.valuations, book.asks),
            np.minimum(book.vector(start.quantities, np.zeros(len(book.markets))), book.limits),
            book.usual_prices.copy(),
            book.usual_quantities.copy(),
        )
        random = np.random.default_rng(options.seed)
        self.searches = [Search(self.standing, g, stance, random) for g in groups if len(g) > 1]

    def run(self) -> Outcome:
        standing = self.standing
        self._stand_alone(self.book.nodes, effort=0, seconds=self._left())
        if self.options.resume:
            standing.resume(self.options.resume)
        self._report("standalone")
        self._open()
        status = self._search()
        self._prove_standalones(self._left() if self.options.seconds else inf)
        self._report("standalone")
        deal = standing.deal()
        if deal is None:
            raise OutOfTimeError("no deal was found in which every owner has a plan")
        return Outcome(
            status=status,
            deal=deal,
            standalone={n: a.gain if a.found else None for n, a in standing.alone.items()},
            standalone_proven={node: alone.proven for node, alone in standing.alone.items()},
            bound=self._bound(),
            lead_times=self.prospects.lead_times,
            rounds=self.rounds,
        )

    def _open(self) -> None:
        trading = [node for search in self.searches for node in search.nodes]
        opened = self.partners.ask({node: self.book.opening(node) for node in trading})
        stuck = [
            node
            for node, alone in self.standing.alone.items()
            if (not opened[node].feasible if node in opened else alone.proven and not alone.found)
        ]
        if stuck:
            raise InfeasibleError(f"{', '.join(stuck)}: no plan is feasible, whatever is traded")

    def _search(self) -> Status:
        exchange = together([search.run() for search in self.searches])
        replies: Any = None
        reserve = STANDALONE_SHARE * (self.options.seconds or 0)
        while True:
            try:
                requests = exchange.send(replies)
            except StopIteration:
                return "settled"
            if self.options.interrupted():
                return "interrupted"
            if self._left() <= reserve:
                return "time limit"
            if self.rounds >= (self.options.rounds or inf):
                return "round limit"
            replies = self.partners.ask(requests)
            self.rounds += 1
            self._report(self.searches[0].phase)

    def _prove_standalones(self, seconds: float) -> None:
        unproven = [node for node, alone in self.standing.alone.items() if not alone.proven]
        if unproven and not self.options.interrupted():
            self._stand_alone(unproven, STANDALONE_EFFORT, seconds / len(unproven))

    def _stand_alone(self, nodes: list[str], effort: float, seconds: float) -> None:
        name = self.standing.new_name()
        request = StandAlone(name, effort, max(seconds, 0.01) if seconds < inf else 0.0)
        self.standing.note_alone(name, self.partners.ask(dict.fromkeys(nodes, request)))

    def _left(self) -> float:
        return self.deadline - monotonic()

    def _bound(self) -> float | None:
        bounds = [search.bound for search in self.searches]
        for group in self.standing.groups:
            if len(group) == 1:
                alone = self.standing.alone[group[0]]
                bounds.append(alone.gain if alone.proven else None)
        return None if None in bounds else sum(b for b in bounds if b is not None)

    def _report(self, phase: str) -> None:
        standing = self.standing
        if standing.changed and (deal := standing.deal()):
            self.observer.deal(self.rounds, deal)
        mismatch = max(
            (s.talks.mismatch for s in self.searches if hasattr(s, "talks")), default=0.0
        )
        self.observer.progress(
            Progress(self.rounds, phase, mismatch, standing.best_gain(), self._bound())
        )
