"""Making a relaxation's setups, orders and trucks whole, and then better, one probe at a time."""

from collections.abc import Iterator
from math import ceil, inf
from time import monotonic

import numpy as np
from numpy.typing import NDArray

from chainpact_node.solving.highs import Relaxation
from chainpact_proto.values import Indices, Vector

WHOLE_WITHIN = 1e-6
# A change must earn this share of the fixed costs that it touches, or it is noise.
LEAST_GAIN = 1e-4
MOST_BRANCHINGS = 12
Move = dict[int, float]


class Choices:
    """The choices of a MILP, each either held at a whole number or free to be a fraction."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation = relaxation
        milp = relaxation.milp
        self.columns = milp.choices
        self.periods = milp.periods[self.columns]
        self.sites = milp.sites[self.columns]
        self.series = milp.series[self.columns]
        self.least, self.most = milp.lower[self.columns], milp.upper[self.columns]
        costs = np.abs(milp.gains[self.columns])
        self.costs = np.where(costs > 0, costs, costs[costs > 0].min(initial=milp.money_unit))
        self._at = {
            key: at for at, key in enumerate(zip(self.series.tolist(), self.periods.tolist()))
        }

    @property
    def pattern(self) -> Vector:
        """The choices' values, when all are held."""
        return self.relaxation.lower[self.columns]

    @property
    def free(self) -> NDArray[np.bool_]:
        return self.relaxation.lower[self.columns] < self.relaxation.upper[self.columns]

    def hold(self, pattern: Vector, which: Indices | slice = slice(None)) -> None:
        self.relaxation.set_bounds(self.columns[which], pattern, pattern)

    def release(self, which: NDArray[np.bool_] | Indices) -> None:
        self.relaxation.set_bounds(self.columns[which], self.least[which], self.most[which])

    def fractional(self, solution: Vector) -> Indices:
        values = solution[self.columns]
        return np.flatnonzero(np.abs(values - np.round(values)) > WHOLE_WITHIN)

    def decide(self, share: float, random: np.random.Generator, deadline: float = inf) -> bool:
        """Hold a share of the fractions at whole numbers. False if that leaves no solution.

        When no fraction is left, every choice is held.
        """
        relaxation = self.relaxation
        if relaxation.solve() is None:
            return False
        solution = relaxation.values()
        quota = (
            len(self.columns) * 100 if share >= 1 else ceil(share * len(self.fractional(solution)))
        )
        branchings = MOST_BRANCHINGS
        while len(open_ := self.fractional(solution)) and quota > 0:
            values = solution[self.columns[open_]]
            urgency = (values % 1) * self.costs[open_] * random.uniform(0.5, 1.5, len(open_))
            order = np.argsort(-urgency, kind="stable")
            # Trying both sides takes two solves, so a long queue is rounded up in bulk.
            bulk = order[: max(0, min(quota, len(open_)) - branchings)]
            if monotonic() > deadline:
                bulk = order
            done = self._round_up(open_[bulk], np.ceil(values[bulk]))
            if not done:
                if not self._branch(int(open_[order[0]]), float(values[order[0]])):
                    return False
                done, branchings = 1, max(0, branchings - 1)
            solution = relaxation.values()
            quota -= done
        if not len(open_):
            self.hold(np.round(solution[self.columns]))
        return True

    def _round_up(self, which: Indices, values: Vector) -> int:
        """Hold as long a run of these as leaves a solution, and return its length."""
        while len(which) > 1:
            self.hold(values, which)
            if self.relaxation.solve() is not None:
                return len(which)
            self.release(which)
            which, values = which[: len(which) // 2], values[: len(which) // 2]
        return 0

    def _branch(self, choice: int, value: float) -> bool:
        which = np.array([choice])
        down, up = np.array([np.floor(value)]), np.array([np.ceil(value)])
        self.hold(up, which)
        with_up = self.relaxation.solve()
        self.hold(down, which)
        if self.relaxation.solve(above=-inf if with_up is None else with_up) is not None:
            return True
        self.hold(up, which)
        return self.relaxation.solve() is not None

    def improve(
        self,
        which: Indices,
        probes: int,
        random: np.random.Generator,
        deadline: float = inf,
    ) -> int:
        """Drop, add and shift these choices where that pays. Returns how many changes did."""
        relaxation = self.relaxation
        best = relaxation.solve()
        if best is None:
            return 0
        changes, pattern = 0, self.pattern
        worth = relaxation.duals()[0][self.columns]
        for choice in random.permutation(which).tolist():
            if probes <= 0 or monotonic() > deadline:
                break
            for move in self._moves(choice, pattern):
                moved = np.fromiter(move, np.int64)
                steps = np.fromiter(move.values(), float)
                margin = LEAST_GAIN * self.costs[choice]
                # The objective is concave in the choices, so their duals cap what a move earns.
                if worth[moved] @ steps <= margin:
                    continue
                probes -= 1
                self.hold(pattern[moved] + steps, moved)
                earned = relaxation.solve(above=best + margin)
                if earned is None:
                    self.hold(pattern[moved], moved)
                    continue
                best, pattern, changes = earned, self.pattern, changes + 1
                worth = relaxation.duals()[0][self.columns]
                break
        return changes

    def _moves(self, choice: int, pattern: Vector) -> Iterator[Move]:
        if pattern[choice] > self.least[choice]:
            yield {choice: -1}
            for shift in (-1, 1):
                other = self._at.get((self.series[choice], self.periods[choice] + shift))
                if other is not None and pattern[other] < self.most[other]:
                    yield {choice: -1, other: 1}
        if pattern[choice] < self.most[choice]:
            yield {choice: 1}
