"""Finding deals for one group of nodes that trade with each other."""

import numpy as np

from chainpact_coordinator.negotiation.closing import close
from chainpact_coordinator.negotiation.standing import Standing
from chainpact_coordinator.negotiation.talks import Exchange, NoAnswerError, Stance, Talks
from chainpact_proto.values import Step


class Search:
    def __init__(
        self, standing: Standing, nodes: list[str], stance: Stance, random: np.random.Generator
    ) -> None:
        self.standing, self.nodes, self.stance, self.random = standing, nodes, stance, random
        self.phase, self.mismatch = "valuations", 1.0
        self.bound: float | None = None

    def run(self) -> Exchange[None]:
        from chainpact_proto.values import Bound

        talks = self.talks = Talks(self.standing.book, self.nodes, self.stance, self.random)
        for _ in range(8):
            yield from talks.converge(5, 1e-3)
            talks.rescale()
        yield from talks.converge(60, 2e-3)
        bounds = yield {n: Bound(talks.valuations[talks.at[n]]) for n in self.nodes}
        if all(b.proven for b in bounds.values()):
            self.bound = sum(b.bound for b in bounds.values())
        for _ in range(4):
            try:
                self.phase = "dive"
                yield from talks.round(Step.RELAX)
                yield from talks.converge(10, 2e-3)
                for _ in range(15):
                    if not talks.undecided:
                        break
                    yield from talks.round(Step.DECIDE, effort=0.25)
                    yield from talks.converge(2, 1e-3)
                yield from talks.round(Step.DECIDE, effort=1.0)
                for _ in range(2):
                    yield from talks.converge(10, 1e-3)
                    yield from talks.round(Step.IMPROVE, effort=200)
                yield from talks.converge(30, 1e-4)
                self.phase = "closing"
                if (yield from close(talks, 30, True)):
                    yield from self.standing.consider(talks)
            except NoAnswerError:
                continue
