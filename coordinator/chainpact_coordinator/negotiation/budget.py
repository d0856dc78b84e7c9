"""How much of a negotiation's time and rounds is left."""

from collections.abc import Iterator
from math import inf
from time import monotonic

from chainpact_coordinator.negotiation.parameters import TIME
from chainpact_proto.runtime.deadline import Deadline

# A request's `seconds` of 0 would mean no limit at all.
_INSTANT = 0.001


class Budget:
    """Without a time limit nothing here depends on the clock, so a run repeats exactly."""

    def __init__(self, seconds: float | None, rounds: int | None) -> None:
        self._started = monotonic()
        self.seconds = inf if seconds is None else max(seconds, _INSTANT)
        self.deadline = Deadline.after(self.seconds)
        self._most_rounds = inf if rounds is None else rounds
        self._last_round, self._planned_share = self._most_rounds, 1.0
        self.round_trips = 0
        self._round_seconds = 0.0
        self._kept_rounds, self._least_kept, self._kept_share = 0, 0.0, 0.0

    @property
    def rounds(self) -> int:
        """A round takes two round trips: as a rule, one for each half of the nodes."""
        return self.round_trips // 2

    @property
    def timed(self) -> bool:
        return self.seconds < inf

    @property
    def seconds_used(self) -> float:
        return monotonic() - self._started

    @property
    def out_of_rounds(self) -> bool:
        return self.rounds >= self._last_round

    @property
    def short_of_rounds(self) -> bool:
        """Whether the round limit binds sooner than the time limit."""
        return self.rounds_left == self._planned_share * self._most_rounds - self.rounds < inf

    @property
    def share_used(self) -> float:
        return max(self.seconds_used / self.seconds, self.rounds / max(self._most_rounds, 1))

    def time_round(self, seconds: float) -> None:
        """The duration of a plain round, in which every node has one warm solve to do."""
        self._round_seconds += TIME.smoothing * (seconds - self._round_seconds)
        if self._kept_rounds:
            self._end_in_time()

    @property
    def rounds_left(self) -> float:
        """How many more plain rounds fit."""
        seconds = self._planned_share * self.seconds - self.seconds_used
        fit = seconds / self._round_seconds if self._round_seconds else inf
        return min(fit, self._planned_share * self._most_rounds - self.rounds)

    def plan_within(self, share: float) -> None:
        """Afford no more than this share of the whole budget."""
        self._planned_share = share

    def keep_back(self, rounds: int, least: float = 0.0, most: float = 0.0) -> None:
        """Count the budget as spent once so many rounds are left, as a share within these limits.

        The first rounds are the slowest, so the share shrinks as rounds get faster.
        """
        self._kept_rounds, self._least_kept, self._kept_share = rounds, least, most
        self._end_in_time()

    def afford(self, rounds: int, share: float) -> int:
        """So many rounds, or as many as fit in that share of what is left."""
        return int(max(0, min(rounds, share * self.rounds_left)))

    def allowance(self) -> float:
        """The `seconds` for a request that may take all the time there is."""
        return next(self.staggered(inf, 1))

    def staggered(self, seconds: float, requests: int) -> Iterator[float]:
        """The `seconds` for requests that would each use whatever time they get.

        Nodes may share a core and answer one after another, so each deadline is a step later.
        """
        for number in range(1, requests + 1):
            due = min(seconds, self.deadline.left) * number / requests
            yield max(due, _INSTANT) if self.timed else 0.0

    def _end_in_time(self) -> None:
        one_round = max(self._round_seconds / self.seconds, 1 / max(self._most_rounds, 1))
        needed = max(self._kept_rounds * one_round, self._least_kept)
        self._kept_share = min(self._kept_share, needed)
        self.plan_within(share := 1 - self._kept_share)
        self.deadline = Deadline(self._started + share * self.seconds)
        self._last_round = share * self._most_rounds
