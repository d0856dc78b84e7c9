"""The negotiation's penalty as linear pieces, since HiGHS solves no MIQP and is slow on QPs.

A market's quantity is the sum of one column per piece. The pieces get dearer as they go, so
the solver fills them in order. Only their widths and prices change between rounds, which keeps
the last basis useful.
"""

import numpy as np

from chainpact_node.solving.highs import Relaxation
from chainpact_node.solving.milp import Milp
from chainpact_proto.values import Indices, Propose, Vector

# Where the pieces end on either side of the target, in spans. The outermost goes on to the limit.
_ENDS = np.array([0.02, 0.15, 0.6, 2.0, 10.0])
_EDGES = np.concatenate([-_ENDS[::-1], [0.0], _ENDS])
_MIDDLES = (_EDGES[:-1] + _EDGES[1:]) / 2
PIECES = len(_MIDDLES)


class Penalty:
    def __init__(self, milp: Milp, trades: Indices, signs: Vector) -> None:
        """`trades` are the markets' columns, and `signs` 1 where we sell and -1 where we buy."""
        self._trades, self._signs = trades, signs
        self._limits = milp.upper[trades]
        self._width = len(milp.gains)
        copies = np.repeat(trades, PIECES - 1)
        added = self._width + np.arange(len(copies)).reshape(len(trades), PIECES - 1)
        self._pieces = np.column_stack([trades, added])
        self._floor = np.zeros(self._pieces.size)
        self._own_gains = milp.gains[trades]
        self.milp = milp.select(np.concatenate([np.arange(self._width), copies]))

    def apply(self, relaxation: Relaxation, terms: Propose) -> None:
        edges = terms.targets[:, None] + terms.spans[:, None] * _EDGES
        edges = np.clip(edges, 0, self._limits[:, None])
        edges[:, 0], edges[:, -1] = 0, self._limits
        gains = (self._own_gains + self._signs * terms.valuations)[:, None] - (
            terms.stiffness * terms.spans
        )[:, None] * _MIDDLES
        if len(terms.over):
            gains[:, PIECES // 2 :] -= terms.over[:, None]
        if len(terms.under):
            gains[:, : PIECES // 2] += terms.under[:, None]
        relaxation.set_bounds(self._pieces.ravel(), self._floor, np.diff(edges).ravel())
        relaxation.set_gains(self._pieces.ravel(), gains.ravel())

    def folded(self, solution: Vector) -> Vector:
        """The solution in the columns of the MILP without pieces."""
        plain = solution[: self._width].copy()
        plain[self._trades] = np.clip(solution[self._pieces].sum(axis=1), 0, self._limits)
        return plain
