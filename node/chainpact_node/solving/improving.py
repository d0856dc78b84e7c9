"""Local search over held choices: drop one, add one, or shift one to a neighbouring period."""

from collections.abc import Iterator
from itertools import islice
from math import inf
from time import monotonic
from typing import NamedTuple

import numpy as np

from chainpact_node.solving.choices import Choices
from chainpact_proto.values import Indices, Vector

# A change must earn this share of what is at stake in it, or it is noise.
LEAST_GAIN = 1e-4
# One that loses this share of its stake is hopeless, and sits out so many searches.
HOPELESS_LOSS, HOPELESS_REST = 0.5, 3
# On review, a change goes if undoing it would earn this share of what it promised. Either way
# the matter then rests for so many searches.
REGRET, REVIEWED_REST = 0.5, 6


class _Move(NamedTuple):
    """Some choices, and the values that they would take."""

    which: tuple[int, ...]
    to: tuple[float, ...]


class _Change(NamedTuple):
    move: _Move
    undoing: _Move
    promised: float


class LocalSearch:
    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        keys = zip(choices.series.tolist(), choices.periods.tolist(), strict=True)
        self._at = {key: choice for choice, key in enumerate(keys)}
        # These outlast `forget`, since the same plan is often taken up again.
        self.refuted: set[_Move] = set()
        self._searches = 0
        self._resting_until: dict[_Move, int] = {}
        self._latest: list[_Change] = []

    def forget(self) -> None:
        """For when other choices have been taken up."""
        self._resting_until.clear()
        self._latest = []

    def improve(self, order: Indices, probes: int, deadline: float = inf) -> int:
        """Try these choices in turn, within so many solves. Returns how many changes paid."""
        self._searches += 1
        self._latest = list(self._changes(order, probes, deadline, single=False))
        return len(self._latest)

    def suggest(self, order: Indices, probes: int, deadline: float = inf) -> None:
        """Make one change that pays, and has not been tried since the last search or refuted."""
        self._latest = list(islice(self._changes(order, probes, deadline, single=True), 1))

    def undo(self) -> None:
        """Take back the latest changes, which partners could not follow."""
        while self._latest:
            move, undoing, _ = self._latest.pop()
            self._make(undoing)
            self.refuted.add(move)

    def repair(self, probes: int, deadline: float = inf) -> None:
        """Try the changes that could earn most, whatever they came to before."""
        choices = self.choices
        self.forget()
        if choices.relaxation.solve() is not None:
            worth, pattern = self._worth(), choices.pattern
            possible = np.where(worth > 0, pattern < choices.most, pattern > choices.least)
            self.improve(np.argsort(-np.abs(worth) * possible, kind="stable"), probes, deadline)
        self.forget()

    def review(self, deadline: float = inf) -> None:
        """Undo those of the latest changes that have not kept their promise.

        A change and its undoing are each judged on the terms that hold just before. Those err in
        opposite directions, so comparing the two says more than either does.
        """
        relaxation, changes, self._latest = self.choices.relaxation, self._latest, []
        best = relaxation.solve() if changes else None
        for move, undoing, promised in reversed(changes):
            if best is None or monotonic() > deadline:
                return
            self._resting_until |= dict.fromkeys((move, undoing), self._searches + REVIEWED_REST)
            if tuple(self.choices.pattern[list(move.which)]) == move.to:
                self._make(undoing)
                earned = relaxation.solve(above=best + REGRET * promised)
                if earned is None:
                    self._make(move)
                else:
                    best = earned

    def _changes(
        self, order: Indices, probes: int, deadline: float, *, single: bool
    ) -> Iterator[_Change]:
        """Make each change that pays, and then yield it."""
        choices, relaxation = self.choices, self.choices.relaxation
        best = relaxation.solve()
        if best is None:
            return
        pattern, worth = choices.pattern.tolist(), self._worth().tolist()
        for choice in order.tolist():
            if probes <= 0 or monotonic() > deadline:
                return
            stake = choices.stakes[choice]
            for move in self._moves(choice, pattern):
                # The objective is concave in the choices, so their duals cap what a move earns.
                most = sum(worth[at] * (to - pattern[at]) for at, to in zip(*move, strict=True))
                resting = self._resting_until.get(move, -1) >= self._searches
                if most <= LEAST_GAIN * stake or resting or (single and move in self.refuted):
                    continue
                probes -= 1
                undoing = self._make(move)
                earned = relaxation.solve(above=best - (0 if single else HOPELESS_LOSS * stake))
                if single:
                    self._resting_until |= dict.fromkeys((move, undoing), self._searches)
                elif earned is None:
                    self._resting_until[move] = self._searches + HOPELESS_REST
                if earned is not None and earned > best + LEAST_GAIN * stake:
                    yield _Change(move, undoing, earned - best)
                    best, pattern, worth = earned, choices.pattern.tolist(), self._worth().tolist()
                    break
                self._make(undoing)

    def _make(self, move: _Move) -> _Move:
        """Returns the move that undoes it."""
        which = np.array(move.which)
        undoing = _Move(move.which, tuple(self.choices.pattern[which].tolist()))
        self.choices.hold(np.array(move.to), which)
        return undoing

    def _worth(self) -> Vector:
        return self.choices.relaxation.column_duals()[self.choices.columns]

    def _moves(self, choice: int, pattern: list[float]) -> Iterator[_Move]:
        choices, now = self.choices, pattern[choice]
        if now > choices.least[choice]:
            yield _Move((choice,), (now - 1,))
            for shift in (-1, 1):
                other = self._at.get((choices.series[choice], choices.periods[choice] + shift))
                if other is not None and pattern[other] < choices.most[other]:
                    yield _Move((choice, other), (now - 1, pattern[other] + 1))
        if now < choices.most[choice]:
            yield _Move((choice,), (now + 1,))
