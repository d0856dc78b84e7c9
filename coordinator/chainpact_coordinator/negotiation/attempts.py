"""Attempts to better the standing deal among some nodes. One that fails changes nothing."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from chainpact_coordinator.negotiation.batches import reorder
from chainpact_coordinator.negotiation.closing import EXACTLY
from chainpact_coordinator.negotiation.concluding import Conclusion
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.passes import Care, make_pass
from chainpact_coordinator.negotiation.sifting import sift
from chainpact_coordinator.negotiation.stages import Window, polish
from chainpact_coordinator.negotiation.standing import Standing
from chainpact_coordinator.negotiation.talks import AGREED, NoAnswerError, Setting, Stance, Talks
from chainpact_proto.values import Step

REORDERS = 30
KICK_TRIES = 10


class Attempts:
    def __init__(self, setting: Setting, standing: Standing, relaxed: Stance) -> None:
        """`relaxed` is where talks stand when every choice may be a fraction."""
        self.setting, self.standing, self.relaxed = setting, standing, relaxed
        self.latest: Talks | None = None

    def replan(self, nodes: Sequence[str], window: Window, care: Care) -> Exchange[None]:
        """Make the choices in a window afresh."""
        random, talks = self.setting.random, self._resumed(nodes)
        periods = talks.book.periods[talks.markets]
        last = (window.last_period or np.inf) + 1
        inside = (periods >= window.first_period) & (periods <= last) & ~talks.outside
        talks.pinned &= ~inside
        # With choices held, a valuation need only keep an unused market shut: it is no guide.
        talks.valuations[inside] = self.relaxed.valuations[talks.markets][inside]
        if window == Window():
            talks.targets[inside] = self.relaxed.quantities[talks.markets][inside]
        with suppress(NoAnswerError):
            shake = random.uniform(0, 0.6)
            yield from talks.round(Step.RELAX, effort=shake, **window._asdict())
            yield from talks.converge(2)
            # Now and then much softer, for chains whose fixed costs are small beside their goods.
            softest = -5 if random.random() < 0.2 else -0.8
            talks.firmness = 2 ** random.uniform(softest, 0.4)
            yield from make_pass(talks, self.standing, window, care)

    def nudge(self, nodes: Sequence[str], window: Window) -> Exchange[None]:
        """Let the nodes dare small changes, and see whether their partners can follow."""
        talks = self._resumed(nodes)
        with suppress(NoAnswerError):
            if (yield from polish(talks, window, 10 ** talks.random.uniform(-0.6, -0.1))):
                yield from Conclusion(talks, self.standing).reach(window, polishes=1, trials=2)

    def sift(self, nodes: Sequence[str]) -> Exchange[None]:
        """Try the nodes' changes one at a time."""
        talks = self._resumed(nodes)
        with suppress(NoAnswerError):
            if (yield from sift(talks, lists=2, share=0.5)):
                yield from Conclusion(talks, self.standing).finish()

    def kick(self, nodes: Sequence[str]) -> Exchange[None]:
        """Let one node make one change as if its partners would follow at almost no cost.

        Where a truck is cheap beside its load, the usual penalty forbids ever merging two.
        """
        talks = self._resumed(nodes)
        random = talks.random
        with suppress(NoAnswerError):
            for at in random.integers(len(talks.nodes), size=KICK_TRIES):
                leader, talks.firmness = talks.nodes[at], 10 ** random.uniform(-2.5, -1)
                yield from talks.hear({leader: talks.request(leader, Step.IMPROVE, effort=1)})
                if talks.proposals[leader].changed:
                    # Until the partners have followed, a polish would only undo the change.
                    talks.firmness = 1.0
                    yield from talks.converge(talks.pace.afford(25, 0.3))
                    yield from Conclusion(talks, self.standing).reach(
                        Window(), polishes=0, trials=1
                    )
                    return

    def solve(self, nodes: Sequence[str]) -> Exchange[None]:
        """Let small nodes solve their whole MILPs in every round, under a stiffening penalty.

        This sees batches and minimum runs as they are, where a relaxation blurs them.
        """
        talks = self._resumed(nodes)
        talks.pinned[:] = talks.outside
        if talks.random.random() < 0.5:
            talks.targets = np.where(
                talks.outside, talks.targets, self.relaxed.quantities[talks.markets]
            )
        talks.valuations = self.relaxed.valuations[talks.markets]
        talks.firmness = 10 ** talks.random.uniform(-2, 0)
        with suppress(NoAnswerError):
            for _ in range(talks.pace.afford(int(talks.random.integers(4, 20)), 0.1)):
                yield from talks.round(Step.SOLVE)
                talks.firmness *= 1.15
                if max(talks.mismatch, talks.drift) < AGREED:
                    break
            yield from Conclusion(talks, self.standing).close(EXACTLY)

    def refine(self, nodes: Sequence[str]) -> Exchange[None]:
        """Keep every choice, and agree on the quantities more finely."""
        talks = self._resumed(nodes)
        with suppress(NoAnswerError):
            for span in (1.0, 0.2, 0.04):
                talks.span, talks.firmness = span, 0.5
                yield from talks.converge(talks.pace.afford(15, 0.2), AGREED * span / 10)
            if talks.proposals:
                yield from Conclusion(talks, self.standing).close()

    def reorder(self, seller: str, buyer: str) -> Exchange[None]:
        """Try other numbers of batches between two nodes."""
        book, random = self.setting.book, self.setting.random
        for _ in range(REORDERS):
            talks = self._resumed([seller, buyer])
            batched = (book.batch_sizes[talks.markets] > 0) & ~talks.outside
            link = np.flatnonzero(talks.link == random.choice(talks.link[batched]))
            with suppress(NoAnswerError):
                conclusion = Conclusion(talks, self.standing)
                if (yield from reorder(talks, link)) and conclusion.lead > 1e-6:
                    yield from conclusion.close()

    def _resumed(self, nodes: Sequence[str]) -> Talks:
        standing = self.standing
        if not np.isfinite(standing.gain_of(nodes)):
            return Talks(self.setting, nodes, self.relaxed)
        dealt = replace(
            self.relaxed, valuations=standing.valuations, quantities=standing.quantities
        )
        talks = self.latest = Talks(self.setting, nodes, dealt)
        talks.start_from = {node: standing.plans[node] for node in nodes}
        talks.pinned |= talks.book.batch_sizes[talks.markets] > 0
        return talks
