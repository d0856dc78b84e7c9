"""Proving how much a node could earn at given valuations."""

from dataclasses import replace
from functools import cached_property
from math import inf

from chainpact_node.solving.highs import QUICK, Relaxation, Solution, solve_mip
from chainpact_node.solving.milp import Milp
from chainpact_proto.values import Bound, Indices, Vector


class Bounder:
    def __init__(self, milp: Milp, trades: Indices, signs: Vector) -> None:
        self._milp, self._trades, self._signs = milp, trades, signs

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self._milp)

    def bound(self, request: Bound) -> Solution:
        relaxation, seconds = self._relaxation, request.seconds or inf
        gains = self._milp.gains[self._trades] + self._signs * request.valuations
        relaxation.set_gains(self._trades, gains)
        linear = relaxation.solve(seconds)
        if linear is None:
            return Solution(finished=False)
        if not request.effort or not self._milp.whole.any():
            return Solution(True, relaxation.values(), linear, linear)

        found = solve_mip(
            relaxation.current(), seconds=seconds, nodes=int(request.effort), gap=1e-4, **QUICK
        )
        return replace(found, bound=min(found.bound, linear))
