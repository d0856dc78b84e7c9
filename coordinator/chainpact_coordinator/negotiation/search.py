"""Finding deals for one group of nodes that trade with each other."""

import numpy as np
from collections import Counter, defaultdict
import time

from chainpact_coordinator.negotiation.attempt import AGREED, Window, dive, polish, shape
from chainpact_coordinator.negotiation.closing import close
from chainpact_coordinator.negotiation.exchanges import together
from chainpact_coordinator.negotiation.standing import Standing
from chainpact_coordinator.negotiation.talks import Exchange, NoAnswerError, Talks, Stance, K
from chainpact_proto.values import Step, Bound

STATS = defaultdict(lambda: np.zeros(4))

class Search:
    def __init__(self, standing: Standing, nodes: list[str], stance: Stance, random: np.random.Generator) -> None:
        self.standing, self.nodes, self.stance, self.random = standing, nodes, stance, random
        self.book = standing.book
        self.phase, self.mismatch = "valuations", 1.0
        self.bound: float | None = None

    def run(self) -> Exchange[None]:
        talks = self.talks = Talks(self.book, self.nodes, self.stance, self.random)
        for _ in range(5):
            yield from talks.converge(4, AGREED)
            talks.rescale()
        self._remember(talks)
        yield from self._finish(talks, Window(), 10, 2, 0)
        talks = self.talks = Talks(self.book, self.nodes, self.stance, self.random)
        yield from talks.round(Step.RELAX)
        for _ in range(6):
            yield from talks.converge(5, AGREED)
            talks.rescale()
        self._remember(talks)
        bounds = yield {n: Bound(talks.valuations[talks.at[n]]) for n in self.nodes}
        if all(b.proven for b in bounds.values()):
            self.bound = sum(b.bound for b in bounds.values())
        yield from self._finish(talks, Window(), 30, 6, 2)
        failures = 0
        while failures < K("PAT",40):
            before = self.standing.gain_of(self.nodes)
            regions = self._regions() if np.isfinite(before) else [self.nodes]
            kind = str(self.random.choice(os.environ.get("KINDS","full,half,third,third,polish").split(",")))
            t0 = time.process_time()
            yield from together([self._retry(region, kind) for region in regions])
            got = self.standing.gain_of(self.nodes) - before
            STATS[kind, min(7,max(map(len, regions)))] += [1, got > 0, got if np.isfinite(got) else 0, time.process_time() - t0]
            failures = 0 if got > 1e-4 * talks.turnover else failures + 1

    def _remember(self, talks: Talks) -> None:
        stance, at = self.stance, talks.markets
        stance.valuations[at], stance.quantities[at] = talks.valuations, talks.targets
        stance.prices[at], stance.lots[at] = talks.prices, talks.lots

    def _regions(self) -> list[list[str]]:
        size = int(self.random.choice(eval(os.environ.get("SIZES","[3,4,6,8]"))))
        if size >= len(self.nodes):
            return [self.nodes]
        graph = self.book.graph
        left = dict.fromkeys(self.nodes[i] for i in self.random.permutation(len(self.nodes)))
        regions = []
        while left:
            region = [next(iter(left))]
            del left[region[0]]
            while len(region) < size:
                near = [o for n in region for o in (*graph.successors(n), *graph.predecessors(n)) if o in left]
                if not near:
                    break
                region.append(near[self.random.integers(len(near))])
                del left[region[-1]]
            regions.append(region)
        return [r for r in regions if len(r) > 1]

    def _retry(self, nodes: list[str], kind: str) -> Exchange[None]:
        standing, horizon = self.standing, self.book.horizon
        have = np.isfinite(standing.gain_of(nodes))
        if not have:
            kind = "full"
        stance = self.stance
        if have:
            stance = Stance(standing.valuations, standing.quantities, stance.prices, stance.lots)
        talks = Talks(self.book, nodes, stance, self.random)
        if have:
            talks.start_from = {node: standing.plans[node] for node in nodes}
        window = Window()
        if kind in ("half", "third"):
            length = max(2, round(horizon / (2 if kind == "half" else 3)) + 1)
            first = int(self.random.integers(0, max(1, horizon - length + 2)))
            window = Window(first, first + length - 1)
        if kind == "polish":
            try:
                if (yield from polish(talks, window, 300, 10 ** self.random.uniform(-1.3, 0))):
                    yield from self._conclude(talks, window, 1)
            except NoAnswerError:
                pass
            return
        periods = self.book.periods[talks.markets]
        inside = (periods >= window.first_period) & (periods <= (window.last_period or np.inf) + 1) & ~talks.pinned
        if K("RESET",1):
            talks.valuations[inside] = self.stance.valuations[talks.markets][inside]
        if kind == "full":
            talks.targets[inside] = self.stance.quantities[talks.markets][inside]
        try:
            yield from talks.round(Step.RELAX, **vars(window))
            yield from talks.converge(int(K("PRE",3)), AGREED)
        except NoAnswerError:
            return
        yield from self._finish(talks, window, int(K("NS",14)), int(K("ND",4)), 1)

    def _finish(self, talks: Talks, window: Window, rounds: int, steps: int, polishes: int) -> Exchange[None]:
        try:
            yield from shape(talks, rounds)
            yield from dive(talks, steps)
            yield from self._conclude(talks, window, polishes)
        except NoAnswerError:
            return

    def _conclude(self, talks: Talks, window: Window, polishes: int) -> Exchange[None]:
        to_beat = self.standing.gain_of(talks.nodes)
        yield from talks.converge(8, AGREED)
        for _ in range(polishes):
            if talks.estimate < to_beat - K("HOPE",0.02) * talks.turnover:
                return
            if not (yield from polish(talks, window, 300)):
                break
            yield from talks.converge(6, AGREED)
        for _ in range(4):
            if talks.estimate < to_beat + (1e-5 - 0.3 * talks.mismatch) * talks.turnover:
                return
            if max(talks.mismatch, talks.drift) < AGREED / 5:
                break
            yield from talks.converge(8, AGREED / 5)
        if (yield from close(talks, 30, not np.isfinite(to_beat))):
            yield from self.standing.consider(talks)
import os
