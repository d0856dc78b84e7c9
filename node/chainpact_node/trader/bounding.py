"""Proving how much a node could earn at given valuations."""

from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from chainpact_node.solving.highs import QUICK, Relaxation, Solution, solve_mip
from chainpact_node.solving.milp import Milp
from chainpact_proto.values import Bound, Indices, Vector

GAP = 1e-4


class Bounder:
    """Works on the MILP as modelled, not the tightened one, so that its bounds always hold."""

    def __init__(self, milp: Milp, trades: Indices, signs: Vector) -> None:
        self._milp, self._trades, self._signs = milp, trades, signs
        self._limits = milp.upper[trades]

    def bound(self, request: Bound) -> Solution:
        relaxation, linear = self._relaxation, self._solve(request, self._limits)
        if linear is None:
            return Solution(finished=False)
        if not request.effort or not self._milp.whole.any():
            return Solution(True, relaxation.values(), linear, linear)
        found = solve_mip(
            relaxation.current(),
            seconds=request.seconds or inf,
            nodes=int(request.effort),
            gap=GAP,
            **QUICK,
        )
        return replace(found, bound=min(found.bound, linear))

    def tempered(self, request: Bound) -> Vector:
        """The valuations, less whatever tempts us to trade beyond the caps."""
        caps = np.minimum(request.caps, self._limits)
        if self._solve(request, caps) is None:
            return request.valuations
        temptation = np.maximum(self._relaxation.column_duals()[self._trades], 0)
        return request.valuations - self._signs * temptation * (caps < self._limits)

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self._milp)

    def _solve(self, request: Bound, limits: Vector) -> float | None:
        relaxation, trades = self._relaxation, self._trades
        relaxation.set_gains(trades, self._milp.gains[trades] + self._signs * request.valuations)
        relaxation.set_bounds(trades, np.zeros(len(trades)), limits)
        return relaxation.solve(request.seconds or inf)
