"""A proven ceiling on the total gain, from the nodes' bounds alone.

Whatever the valuations, payments cancel in any deal. So the most that each node could gain at
those valuations, summed, is at least the gain of the best deal. The work is in finding
valuations that make the sum small.
"""

from collections import deque
from math import inf

import numpy as np

from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.talks import SOLD, Talks
from chainpact_proto.values import Bound, Bounded, Vector

# Limits are wide, so a valuation that is slightly off already makes a node trade wildly.
FIRST_STEP = 0.001
BRANCHINGS = 30
# Answers that fall short of their bounds by this share of turnover cannot steer the valuations.
TOO_ROUGH = 0.015
# Mixing takes time and memory by the square of the answers kept.
MOST_ANSWERS = 600


class Bounding:
    """The best bound so far for one group of nodes, and the valuations that gave it."""

    def __init__(self) -> None:
        self.bound = inf
        self._valuations: Vector = np.empty(0)

    def from_relaxation(self, talks: Talks, passes: int) -> Exchange[None]:
        """Bound at the talks' valuations, after `passes` tiers have tempered them."""
        valuations, limits = talks.valuations.copy(), talks.book.limits[talks.markets]
        # Only sellers temper, so that changes run one way, down the chains, and come to an end.
        sells = {node: side == SOLD for node, side in talks.side.items()}
        floors, caps = 0.5 * talks.targets, 1.5 * talks.targets + talks.lots
        waiting = [node for node in talks.nodes if sells[node].any()]
        for _ in range(passes):
            if not waiting:
                break
            replies = yield {
                node: Bound(
                    valuations[talks.at[node]],
                    seconds=talks.pace.allowance(),
                    floors=floors[talks.at[node]] * sells[node],
                    caps=np.where(sells[node], caps[talks.at[node]], limits[talks.at[node]]),
                )
                for node in waiting
            }
            before = valuations.copy()
            for node, reply in replies.items():
                if len(reply.valuations):
                    valuations[talks.at[node][sells[node]]] = reply.valuations[sells[node]]
            moved = np.abs(valuations - before) > 1e-9 * talks.prices
            waiting = [
                n for n, at in talks.at.items() if sells[n].any() and moved[at[~sells[n]]].any()
            ]
        yield from self._ask(talks, valuations, effort=0, seconds=inf)

    def sharpen(self, talks: Talks, steps: int, seconds: float) -> Exchange[None]:
        """Bound with whole numbers, and improve the valuations by a proximal bundle method."""
        if self.bound == inf:
            return
        pace, step, valuations = talks.pace, FIRST_STEP, self._valuations
        until = pace.seconds_used + seconds
        kept = max(2, MOST_ANSWERS // len(talks.nodes))
        net_sales: deque[Vector] = deque(maxlen=kept)
        gains: deque[list[float]] = deque(maxlen=kept)
        for _ in range(steps):
            before, started = self.bound, pace.seconds_used
            # Nearly all that a bound gains comes from the root. Branching is for better answers.
            effort = BRANCHINGS if gains else 1
            replies = yield from self._ask(talks, valuations, effort, until - started)
            no_time = pace.timed and 2 * pace.seconds_used - started > until
            if no_time or not all(len(reply.quantities) for reply in replies.values()):
                return
            answer = np.zeros((len(talks.nodes), len(valuations)))
            for row, (node, at) in enumerate(talks.at.items()):
                answer[row, at] = (
                    np.where(talks.side[node] == SOLD, 1, -1) * replies[node].quantities
                )
            net_sales.append(answer)
            gains.append([replies[node].gain for node in talks.nodes])
            if len(gains) == 1:
                reached = sum(gains[0]) + float(answer.sum(axis=0) @ valuations)
                if self.bound - reached > TOO_ROUGH * talks.turnover:
                    return
            step *= 1.3 if self.bound < before else 0.8
            valuations = _next_valuations(
                self._valuations,
                np.stack(list(net_sales), axis=1),
                np.array(gains).T,
                step * talks.prices / talks.lots,
            )

    def _ask(
        self, talks: Talks, valuations: Vector, effort: float, seconds: float
    ) -> Exchange[dict[str, Bounded]]:
        pace, count = talks.pace, len(talks.nodes)
        allowed = pace.staggered(seconds, count) if effort else [pace.allowance()] * count
        replies = yield {
            node: Bound(valuations[at], effort, due)
            for (node, at), due in zip(talks.at.items(), allowed, strict=True)
        }
        total = sum(reply.bound if reply.proven else inf for reply in replies.values())
        if total < self.bound:
            self.bound, self._valuations = total, valuations
        return replies


def _next_valuations(centre: Vector, net_sales: Vector, gains: Vector, steps: Vector) -> Vector:
    """Mix each node's answers so far into the most profitable near-match, and price its excess.

    `net_sales` is by node, answer and market, and `gains` by node and answer. The mix solves a
    small concave quadratic over one simplex per node, by accelerated projected gradients.
    """
    earnings = gains + net_sales @ centre
    answers = net_sales.reshape(-1, len(centre))
    curvature = (answers * steps) @ answers.T
    steepest = max(float(np.linalg.eigvalsh(curvature)[-1]), 1e-12)
    earnings -= earnings.max(axis=1, keepdims=True)
    mix = ahead = np.full(gains.shape, 1 / gains.shape[1])
    for done in range(300):
        slope = earnings - (curvature @ ahead.ravel()).reshape(gains.shape)
        better = _onto_simplices(ahead + slope / steepest)
        mix, ahead = better, better + done / (done + 3) * (better - mix)
    moved: Vector = centre - steps * (mix.ravel() @ answers)
    return moved


def _onto_simplices(rows: Vector) -> Vector:
    """The nearest rows of shares: none negative, each row summing to 1."""
    falling = -np.sort(-rows, axis=1)
    shifts = (np.cumsum(falling, axis=1) - 1) / np.arange(1, rows.shape[1] + 1)
    shares: Vector = np.maximum(rows - shifts.max(axis=1, keepdims=True), 0)
    return shares
