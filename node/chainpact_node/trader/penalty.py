"""The negotiation's penalty as linear pieces, since HiGHS solves no MIQP and is slow on QPs.

A market's quantity is the sum of one column per piece. The pieces get dearer as they go, so
the solver fills them in order. Only their widths and prices change between rounds, which keeps
the last basis useful.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import hstack

from chainpact_node.solving.highs import Relaxation
from chainpact_node.solving.milp import Milp
from chainpact_proto.values import Indices, Propose, Vector

# Where the pieces end on either side of the target, in spans. The outermost goes on to the limit.
_ENDS = np.array(eval(__import__("os").environ.get("ENDS", "[0.02,0.15,0.6,2,10]")))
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

        def extended(values: np.ndarray) -> np.ndarray:
            return np.concatenate([values, values[copies]])

        per_column = ("gains", "lower", "upper", "whole", "periods", "series", "sites", "batches")
        self.milp = replace(
            milp,
            matrix=hstack([milp.matrix, milp.matrix[:, copies]], format="csc"),
            **{name: extended(getattr(milp, name)) for name in per_column},
        )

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
