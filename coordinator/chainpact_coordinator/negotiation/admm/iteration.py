"""The alternating direction method of multipliers (ADMM), as in Boyd et al. (2011), section 3.

    node:         max  gain + valuation * (sold - bought) - stiffness / 2 * (quantity - target)^2
    coordinator:  valuation += step * stiffness * (bought - sold)

The nodes answer in two halves, ADMM's two blocks. A target is the other side's latest quantity,
or the mean of the two where both are in one half.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chainpact_coordinator.negotiation.admm.penalty import USUAL, AdaptivePenalty, Penalty
from chainpact_coordinator.negotiation.budget import Budget
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.markets import MarketIndex
from chainpact_coordinator.negotiation.parameters import ADMM
from chainpact_coordinator.negotiation.regions import halves
from chainpact_proto.messages.values import Indices, Proposal, Propose, Request, Step, Vector

BOUGHT, SOLD = 0, 1


@dataclass(eq=False)
class AdmmState:
    """The iterates and the scales, for every market in the index."""

    valuations: Vector
    quantities: Vector
    prices: Vector  # the scale of a unit's worth
    lots: Vector  # the scale of a delivery
    weight: float = 1.0  # of the penalty: less where fixed costs are small beside the goods


@dataclass(frozen=True)
class Context:
    """What all iterations in one negotiation share."""

    index: MarketIndex
    budget: Budget
    random: np.random.Generator
    dependent: set[str] = field(default_factory=set)  # the nodes that have no plan alone


class Checkpoint(NamedTuple):
    markets: Indices
    arrays: list[Vector]
    proposals: dict[str, Proposal]
    weight: float

    @property
    def valuations(self) -> Vector:
        return self.arrays[0]


class NoAnswerError(Exception):
    """A node found no solution, so this attempt is over."""


class Admm:
    """Arrays cover the nodes' markets. Those with an outsider stay pinned to the state."""

    def __init__(self, context: Context, nodes: Sequence[str], state: AdmmState) -> None:
        self.index, self.budget, self.random = context.index, context.budget, context.random
        index = self.index
        self.nodes = list(nodes)
        # Whether some must trade, so that choices can be infeasible together.
        self.firm = not context.dependent.isdisjoint(nodes)
        self.markets = index.markets_of(nodes)
        self.at = {n: np.searchsorted(self.markets, index.sides[n].markets) for n in nodes}
        self.side = {node: np.where(index.sides[node].sells, SOLD, BOUGHT) for node in nodes}
        self.link = np.unique(index.link[self.markets], return_inverse=True)[1]
        self.outside = np.bincount(np.concatenate(list(self.at.values()))) < 2
        self.pinned = self.outside.copy()
        self._halves = halves(index.graph, nodes)
        # Which side of each market answers in the second half. With just one, they take turns.
        self._later = np.zeros((2, len(self.markets)), bool)
        for node in self._halves[1]:
            self._later[self.side[node], self.at[node]] = True
        self._in_turn = self._later.sum(axis=0) == 1
        self.valuations = state.valuations[self.markets]
        self.targets = state.quantities[self.markets]
        self.prices, self.lots = state.prices[self.markets], state.lots[self.markets]
        self.weight = state.weight
        self.answers = np.stack([self.targets, self.targets])
        self.proposals: dict[str, Proposal] = {}
        # Kept plans that nodes are to start from with their next request.
        self.start_from: dict[str, str] = {}
        self._undoing: set[str] = set()
        # The primal and the dual residual, as shares of the turnover.
        self.mismatch = self.drift = 0.0
        self._adaptive = AdaptivePenalty(len(self.markets))

    @property
    def undecided(self) -> int:
        return sum(proposal.undecided for proposal in self.proposals.values())

    @property
    def rivals(self) -> float:
        """How many sellers compete for a buyer's site and item, on average."""
        destinations = np.unique(self.index.destination[self.markets])
        return float(self.link.max() + 1) / len(destinations)

    @property
    def shortage(self) -> float:
        """The `Penalty.shortage` that makes up for a low weight, which is only right for timing."""
        return ADMM.shortage * (1 - self.weight)

    @property
    def turnover(self) -> float:
        """The scale of the money involved. Never 0, even if nothing is traded."""
        return float(self.prices @ np.maximum(self.targets, ADMM.least_trade * self.lots))

    @property
    def gain(self) -> float:
        return sum(proposal.gain for proposal in self.proposals.values())

    @property
    def estimate(self) -> float:
        """The gain once both sides meet, to first order."""
        return self.gain + float(self.valuations @ (self.answers[SOLD] - self.answers[BOUGHT]))

    def diverged_from(self, valuations: Vector, factor: float) -> bool:
        """Whether valuations have risen by this factor since, where the sides are still apart."""
        apart = np.abs(self.answers[BOUGHT] - self.answers[SOLD]) > ADMM.tolerance * self.lots
        risen = np.abs(self.valuations) > factor * np.maximum(np.abs(valuations), self.prices)
        return bool(np.any(apart & risen))

    def partners(self, node: str, where: NDArray[np.bool_]) -> list[str]:
        """Who is on the other side of these of a node's markets."""
        index, markets = self.index, self.markets[self.at[node]]
        others = np.where(self.side[node] == SOLD, index.buyers[markets], index.sellers[markets])
        return [index.nodes[number] for number in np.unique(others[where])]

    def stiffness(self, scale: float = 1.0) -> Vector:
        """As each market has adapted it."""
        in_turn = np.where(self._in_turn, ADMM.in_turn, 1.0)
        return self.unadapted_stiffness(scale * self._adaptive.factors * in_turn)

    def unadapted_stiffness(self, scales: Vector) -> Vector:
        return ADMM.stiffness * self.weight * scales * self.prices / self.lots

    def request(
        self,
        node: str,
        step: Step = Step.HOLD,
        stiffness: Vector | None = None,
        span: float = 1.0,
        **terms: Any,
    ) -> Propose:
        """A `stiffness` covers all of these markets, and other terms only the node's."""
        at = self.at[node]
        prices, lots, pinned = self.prices[at], self.lots[at], self.pinned[at]
        if "over" not in terms and pinned.any():
            terms["over"] = ADMM.pinned * prices * pinned
            terms["under"] = terms["over"] + terms.get("under", 0.0)
        usual: dict[str, Any] = {"fractions": True, "targets": self.targets[at]}
        terms = usual | {"undo": node in self._undoing, **terms}
        self._undoing.discard(node)
        return Propose(
            valuations=self.valuations[at],
            stiffness=(self.stiffness() if stiffness is None else stiffness)[at],
            spans=span * lots,
            step=step,
            seed=0 if step == Step.HOLD else int(self.random.integers(2**31)),
            seconds=self.budget.allowance(),
            start_from=self.start_from.pop(node, ""),
            **terms,
        )

    def ask(self, requests: dict[str, Request[Any]]) -> Exchange[None]:
        replies = yield requests
        for node, proposal in replies.items():
            if not proposal.feasible:
                raise NoAnswerError(node)
            self._note(node, proposal)

    def round(
        self, step: Step = Step.HOLD, penalty: Penalty = USUAL, **terms: Any
    ) -> Exchange[None]:
        """Every node takes the step, and answers."""
        started, before = self.budget.seconds_used, self.targets.copy()
        stiffness, span = self.stiffness(penalty.scale), penalty.span

        def request(node: str) -> Propose:
            under = penalty.shortage * self.prices[self.at[node]] * (self.side[node] == SOLD)
            short = {"under": under} if penalty.shortage else {}
            return self.request(node, step, stiffness, span, **short, **terms)

        for half, answering in zip(self._halves, (~self._later, self._later), strict=True):
            if half:
                yield from self.ask({node: request(node) for node in half})
                latest = (self.answers * answering).sum(axis=0)
                np.copyto(self.targets, latest, where=self._in_turn & ~self.pinned)
        self._update(before, stiffness, span)
        if step in (Step.HOLD, Step.SPREAD) and not self.outside.any():
            self.budget.time_round(self.budget.seconds_used - started)

    def converge(
        self, most: int, within: float = ADMM.tolerance, penalty: Penalty = USUAL
    ) -> Exchange[bool]:
        for _ in range(most):
            yield from self.round(penalty=penalty)
            if max(self.mismatch, self.drift) < within:
                return True
        return False

    def converge_rescaling(self, most: int) -> Exchange[None]:
        """Find the valuations, and each link's scales with them."""
        for done in range(0, most, ADMM.rescale_every):
            converged = yield from self.converge(min(ADMM.rescale_every, most - done))
            self.rescale()
            if converged:
                return

    def clipped(
        self, excess: Vector, at: Indices | slice = slice(None), span: float = 1.0
    ) -> Vector:
        """As much of an excess as the penalty responds to. With more, valuations would swing."""
        most = ADMM.most_spans * span * self.lots[at]
        return np.clip(excess, -most, most)

    def rescale(self, *, lots: bool = True) -> None:
        """Move the scales toward the trade seen so far.

        Competing sellers share theirs, or a small share would stiffen and so stay small.
        """
        quantities, to = self.answers.mean(axis=0), self.index.destination[self.markets]
        weights = np.bincount(to, quantities)[to]

        def moved(scale: Vector, seen: Vector, least: Vector) -> Vector:
            total = np.bincount(to, quantities * seen)[to]
            mean = np.divide(total, weights, out=scale.copy(), where=weights > 0)
            return np.sqrt(scale * np.maximum(mean, least[self.markets]))

        if lots:
            self.lots = moved(self.lots, quantities, ADMM.least_lot * self.index.usual_quantities)
        self.prices = moved(
            self.prices, np.abs(self.valuations), ADMM.least_price * self.index.usual_prices
        )

    def checkpoint(self, nodes: Sequence[str] = (), markets: Indices | None = None) -> Checkpoint:
        """For these nodes' answers and these markets' terms. By default, for all."""
        at = np.arange(len(self.markets)) if markets is None else markets
        proposals = {node: self.proposals[node] for node in nodes or self.proposals}
        return Checkpoint(at, [array[..., at] for array in self._terms()], proposals, self.weight)

    def restore(self, checkpoint: Checkpoint, *undoing: str) -> None:
        """Those nodes take back their last changes with their next requests."""
        for array, kept in zip(self._terms(), checkpoint.arrays, strict=True):
            array[..., checkpoint.markets] = kept
        for node, proposal in checkpoint.proposals.items():
            self._note(node, proposal)
        self.weight = checkpoint.weight
        self._undoing.update(undoing)

    def write_to(self, state: AdmmState) -> None:
        at = self.markets
        state.valuations[at], state.quantities[at] = self.valuations, self.targets
        state.prices[at], state.lots[at] = self.prices, self.lots

    def _terms(self) -> tuple[Vector, ...]:
        return self.valuations, self.targets, self._adaptive.factors, self._adaptive.means

    def _note(self, node: str, proposal: Proposal) -> None:
        self.proposals[node] = proposal
        self.answers[self.side[node], self.at[node]] = proposal.quantities

    def _update(self, before: Vector, stiffness: Vector, span: float) -> None:
        # Held choices and finer spans are for converging fully.
        step = np.where(self._in_turn, ADMM.dual_step if self.undecided and span == 1 else 1.0, 0.5)
        bought, sold = self.answers
        excess = np.where(self.pinned, 0.0, bought - sold)
        targets = np.where(self.pinned | self._in_turn, self.targets, (bought + sold) / 2)
        move = targets - before
        self.targets = np.clip(targets, 0, self.index.limits[self.markets])
        self.valuations += stiffness * self.clipped(step * excess, span=span)
        self._adaptive.adapt(excess, move, self.lots, self.weight)
        turnover = self.turnover
        self.mismatch = float(self.prices @ np.abs(excess)) / turnover
        self.drift = float(self.prices @ np.abs(move)) / turnover
