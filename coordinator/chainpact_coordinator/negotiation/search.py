"""Finding ever better deals for one group of nodes that can trade with each other."""

from contextlib import suppress

import networkx as nx
import numpy as np

from chainpact_coordinator.negotiation.attempts import Attempts
from chainpact_coordinator.negotiation.bounding import Bounding
from chainpact_coordinator.negotiation.exchanges import Exchange, together
from chainpact_coordinator.negotiation.passes import (
    BRISK,
    CAREFUL,
    HASTY,
    STEADY,
    THOROUGH,
    UTMOST,
    make_pass,
)
from chainpact_coordinator.negotiation.patience import CLOSED, Patience
from chainpact_coordinator.negotiation.regions import regions
from chainpact_coordinator.negotiation.stages import Window, value
from chainpact_coordinator.negotiation.standing import Standing
from chainpact_coordinator.negotiation.talks import AGREED, NoAnswerError, Setting, Stance, Talks
from chainpact_proto.values import Step

# A group is small enough for whole MILPs with so many markets, and fractional choices per node.
SMALL_MARKETS, SMALL_CHOICES = 150, 15
REGION_SIZES = (4, 6, 8)
# The shares of the horizon that an attempt makes afresh. Small ones succeed more often.
WINDOWS = (0.25, 0.25, 0.25, 0.35, 0.35, 0.35, 0.5, 1.0)
# The chance of each kind of attempt, among those not ruled out before it. The rest replan.
REORDER_CHANCE, AFRESH_CHANCE, KICK_CHANCE = 0.25, 0.6, 0.1
SIFT_CHANCE, THOROUGH_CHANCE, NUDGE_CHANCE = 0.1, 0.25, 0.15
# About how many plain rounds each of these takes.
CAREFUL_COST, REPLAN_COST, NUDGE_COST, REFINE_COST, WHOLE_BOUND_COST = 150, 125, 80, 15, 150
SIFT_COST, THOROUGH_COST = 130, 450
# The bound may take this share of the time. Once trade has settled, it may add this share of
# what that took.
BOUND_SHARE, SETTLED_BOUND_SHARE = 0.1, 0.15
# A bound suffers from slight errors in the valuations, so their last rounds use finer pieces.
FINE_SPAN = 0.15


class Search:
    def __init__(
        self, setting: Setting, standing: Standing, nodes: list[str], relaxed: Stance, warm: bool
    ) -> None:
        """A `warm` start has the valuations of an earlier deal over nearly the same periods."""
        self.setting, self.standing, self.nodes = setting, standing, nodes
        self.relaxed, self.warm = relaxed, warm
        self.attempts = Attempts(setting, standing, relaxed)
        self.bounding = Bounding()
        self.phase = "valuations"
        self.talks = Talks(setting, nodes, relaxed)
        self.settled = self._small = self._trucks = False
        self._batches = bool(setting.book.batch_sizes[self.talks.markets].any())
        self._fractions = 0

    @property
    def mismatch(self) -> float:
        return (self.attempts.latest or self.talks).mismatch

    def first_deal(self) -> Exchange[None]:
        talks, pace = self.talks, self.setting.pace
        with suppress(NoAnswerError):
            if self.warm:
                talks.rescale()
            yield from value(talks, 4)
            yield from value(talks, 0 if self.warm else pace.afford(16, 0.25))
            talks.write_to(self.relaxed)
            self._fractions = talks.undecided
            self._small = len(talks.markets) <= SMALL_MARKETS and all(
                proposal.undecided <= SMALL_CHOICES for proposal in talks.proposals.values()
            )
            if not np.isfinite(self._gain()):
                self.phase = "first deal"
                yield from make_pass(talks, self.standing, Window(), BRISK if self.warm else HASTY)

    def first_bound(self) -> Exchange[None]:
        self.phase, passes = "bound", max(4, self.setting.pace.afford(10, 0.1))
        yield from self.bounding.from_relaxation(self._relaxed_talks(), passes)

    def better_deals(self) -> Exchange[None]:
        pace = self.setting.pace
        if not self.warm and self._gap() > CLOSED:
            with suppress(NoAnswerError):
                yield from self._start_afresh()
        patience = Patience(
            pace, self._fractions, self._gain(), warm=self.warm, batches=self._batches
        )
        while patience.lasts(self._gap()):
            if pace.rounds_left < REFINE_COST:
                return
            self.phase = "improving"
            yield from together(self._next_attempts(patience.idle_attempts))
            patience.note_attempt(self._gain(), self.talks.turnover)
        self.settled = True
        if pace.timed and not self.warm and self._gap() > CLOSED:
            self.phase = "bound"
            yield from self.bounding.deepen(self.talks, pace.seconds_used * SETTLED_BOUND_SHARE)

    def _gain(self) -> float:
        return self.standing.gain_of(self.nodes)

    def _best_gain(self) -> float:
        return max(self._gain(), self.standing.gain_alone(self.nodes))

    def _gap(self) -> float:
        return (self.bounding.bound - self._best_gain()) / self.talks.turnover

    def _next_attempts(self, idle: int) -> list[Exchange[None]]:
        """Attempts to run side by side, after so many in a row have brought nothing."""
        book, pace, random = self.setting.book, self.setting.pace, self.setting.random
        attempts = self.attempts
        if self._small and idle in (1, 5, 9):
            return [attempts.solve(self.nodes)]
        if not np.isfinite(self._gain()):
            return [attempts.replan(self.nodes, Window(), STEADY)]
        if idle % 16 == 3 or pace.rounds_left < NUDGE_COST:
            return [attempts.refine(self.nodes)]
        pairs = [pair for pair in book.batch_pairs if pair[0] in self.talks.at]
        if pairs and random.random() < REORDER_CHANCE:
            graph = nx.DiGraph(pairs)
            return [attempts.reorder(*pair) for pair in regions(graph, list(graph), 2, random)]
        if pairs and random.random() < AFRESH_CHANCE:
            # Batches pinned at a region's edge leave it little room, so all start afresh.
            return [attempts.replan(self.nodes, self._window(random.choice([0.5, 1.0])), STEADY)]
        size = int(random.choice(REGION_SIZES))
        parts = regions(book.graph, self.nodes, size, random)
        if pace.rounds_left > SIFT_COST and (not idle or random.random() < SIFT_CHANCE):
            return [attempts.sift(part) for part in parts]
        if self._trucks and pace.rounds_left > THOROUGH_COST and random.random() < THOROUGH_CHANCE:
            window = self._window(random.choice([0.5, 1.0]))
            return [attempts.replan(part, window, THOROUGH) for part in parts]
        if (idle % 2 == 0) if self._small else random.random() < KICK_CHANCE:
            return [attempts.kick(part) for part in parts]
        if random.random() < NUDGE_CHANCE or pace.rounds_left < REPLAN_COST:
            return [attempts.nudge(part, self._window(1.0)) for part in parts]
        share = float(random.choice(WINDOWS))
        care = STEADY if random.random() < max(share, 0.5) else BRISK
        return [attempts.replan(part, self._window(share), care) for part in parts]

    def _window(self, share: float) -> Window:
        horizon = self.setting.book.horizon
        length = round(horizon * share) + 1
        if length >= horizon:
            return Window()
        first = int(self.setting.random.integers(0, horizon - length + 2))
        return Window(first, first + length - 1)

    def _relaxed_talks(self) -> Talks:
        self.talks = self.attempts.latest = Talks(self.setting, self.nodes, self.relaxed)
        return self.talks

    def _start_afresh(self) -> Exchange[None]:
        """Carry the relaxed valuations further, bound with them, and make every choice anew."""
        pace = self.setting.pace
        self.phase, talks = "valuations", self._relaxed_talks()
        yield from talks.round(Step.RELAX, loosen=True)
        # Batches that are pinned leave no room for runs to move.
        self._trucks = talks.undecided > 0 and not self._batches
        yield from talks.round(Step.RELAX)
        yield from value(talks, pace.afford(12, 0.04))
        talks.span = FINE_SPAN
        yield from talks.converge(pace.afford(100, 0.03), AGREED * FINE_SPAN**2)
        talks.span = 1.0
        talks.write_to(self.relaxed)
        self.phase = "bound"
        yield from self.bounding.from_relaxation(talks, passes=max(4, pace.afford(12, 0.05)))
        if pace.rounds_left > WHOLE_BOUND_COST:
            steps, seconds = (60 if pace.timed else 5), BOUND_SHARE * pace.seconds
            yield from self.bounding.sharpen(talks, steps, seconds, self._best_gain())
        if pace.rounds_left > CAREFUL_COST and self._gap() > CLOSED:
            self.phase = "improving"
            care = UTMOST if self._trucks and pace.rounds_left > THOROUGH_COST else CAREFUL
            yield from make_pass(talks, self.standing, Window(), care)
