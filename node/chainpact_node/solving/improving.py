"""Local search over held choices: drop one, add one, or shift one to a neighbouring period."""

from collections.abc import Iterator
from math import inf
from time import monotonic

import numpy as np

from chainpact_node.solving.choices import Choices
from chainpact_proto.values import Indices, Vector

# A change must earn this share of what is at stake in it, or it is noise.
LEAST_GAIN = 1e-4
Move = tuple[Indices, Vector]


class LocalSearch:
    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        keys = zip(choices.series.tolist(), choices.periods.tolist(), strict=True)
        self._at = {key: choice for choice, key in enumerate(keys)}

    def improve(self, order: Indices, probes: int, deadline: float = inf) -> int:
        """Try these choices in turn, within so many solves. Returns how many changes paid."""
        choices, relaxation = self.choices, self.choices.relaxation
        best = relaxation.solve()
        if best is None:
            return 0
        changes, pattern, worth = 0, choices.pattern, self._worth()
        for choice in order.tolist():
            if probes <= 0 or monotonic() > deadline:
                break
            margin = LEAST_GAIN * choices.stakes[choice]
            for moved, steps in self._moves(choice, pattern):
                # The objective is concave in the choices, so their duals cap what a move earns.
                if worth[moved] @ steps <= margin:
                    continue
                probes -= 1
                choices.hold(pattern[moved] + steps, moved)
                earned = relaxation.solve(above=best + margin)
                if earned is not None:
                    best, pattern, worth = earned, choices.pattern, self._worth()
                    changes += 1
                    break
                choices.hold(pattern[moved], moved)
        return changes

    def most_promising(self) -> Indices:
        """The choices by how much one more, or one fewer, could earn at most."""
        choices = self.choices
        if choices.relaxation.solve() is None:
            return np.empty(0, np.int64)
        worth, pattern = self._worth(), choices.pattern
        possible = np.where(worth > 0, pattern < choices.most, pattern > choices.least)
        return np.argsort(-np.abs(worth) * possible, kind="stable")

    def _worth(self) -> Vector:
        return self.choices.relaxation.column_duals()[self.choices.columns]

    def _moves(self, choice: int, pattern: Vector) -> Iterator[Move]:
        choices = self.choices
        if pattern[choice] > choices.least[choice]:
            yield np.array([choice]), np.array([-1.0])
            for shift in (-1, 1):
                other = self._at.get((choices.series[choice], choices.periods[choice] + shift))
                if other is not None and pattern[other] < choices.most[other]:
                    yield np.array([choice, other]), np.array([-1.0, 1.0])
        if pattern[choice] < choices.most[choice]:
            yield np.array([choice]), np.array([1.0])
