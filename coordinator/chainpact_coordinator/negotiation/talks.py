"""Rounds of valuations among a set of nodes: consensus ADMM.

Each node answers valuations and targets with quantities. Each target then moves to the middle of
its two sides, and each valuation rises with excess demand.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from chainpact_coordinator.negotiation.book import Book
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.pace import Pace
from chainpact_proto.values import Proposal, Propose, Request, Step, Vector

# Missing the target by one lot changes the marginal price by this share of the usual price.
STIFFNESS = 0.6
# Leaving a pinned quantity costs this many times the usual price.
PINNED = 50.0
# Mismatch and drift below which the two sides count as agreed.
AGREED = 1e-3
BOUGHT, SOLD = 0, 1


@dataclass(eq=False)
class Stance:
    """Where a negotiation stands, for every market in the book."""

    valuations: Vector
    quantities: Vector
    prices: Vector  # the scale of a unit's worth
    lots: Vector  # the scale of a delivery


@dataclass(frozen=True)
class Setting:
    """What all talks in one negotiation share."""

    book: Book
    pace: Pace
    random: np.random.Generator


class Bookmark(NamedTuple):
    """Where talks stood, to go back to once."""

    arrays: list[Vector]
    proposals: dict[str, Proposal]


class NoAnswerError(Exception):
    """A node found no solution, so this attempt is over."""


class Talks:
    """Arrays cover the nodes' markets. Those with an outsider stay pinned to the stance."""

    def __init__(self, setting: Setting, nodes: Sequence[str], stance: Stance) -> None:
        self.book, self.pace, self.random = setting.book, setting.pace, setting.random
        book = self.book
        self.nodes = list(nodes)
        self.markets = book.markets_of(nodes)
        self.at = {n: np.searchsorted(self.markets, book.sides[n].markets) for n in nodes}
        self.side = {node: np.where(book.sides[node].sells, SOLD, BOUGHT) for node in nodes}
        self.link = np.unique(book.link[self.markets], return_inverse=True)[1]
        self.outside = np.bincount(np.concatenate(list(self.at.values()))) < 2
        self.pinned = self.outside.copy()
        self.valuations = stance.valuations[self.markets]
        self.targets = stance.quantities[self.markets]
        self.prices, self.lots = stance.prices[self.markets], stance.lots[self.markets]
        self.said = np.stack([self.targets, self.targets])
        self.proposals: dict[str, Proposal] = {}
        # Kept plans that nodes are to take up with their next request.
        self.start_from: dict[str, str] = {}
        self._undoing: set[str] = set()
        self.firmness = 1.0
        self.span = 1.0
        self.mismatch = self.drift = 0.0
        self._boost = np.ones(len(self.markets))
        # Running means of excess and move, and of their sizes.
        self._trend = np.zeros((4, len(self.markets)))

    @property
    def undecided(self) -> int:
        return sum(proposal.undecided for proposal in self.proposals.values())

    @property
    def rivals(self) -> float:
        """How many sellers compete for a buyer's site and item, on average."""
        destinations = np.unique(self.book.destination[self.markets])
        return float(self.link.max() + 1) / len(destinations)

    @property
    def turnover(self) -> float:
        """The scale of the money involved. Never 0, even if nothing is traded."""
        return float(self.prices @ np.maximum(self.targets, 0.01 * self.lots))

    @property
    def estimate(self) -> float:
        """The gain once both sides meet, to first order."""
        gains = sum(proposal.gain for proposal in self.proposals.values())
        return gains + float(self.valuations @ (self.said[SOLD] - self.said[BOUGHT]))

    def request(self, node: str, step: Step = Step.HOLD, **terms: Any) -> Propose:
        at = self.at[node]
        prices, lots, pinned = self.prices[at], self.lots[at], self.pinned[at]
        if "over" not in terms and pinned.any():
            terms["over"] = terms["under"] = PINNED * prices * pinned
        undo = node in self._undoing
        self._undoing.discard(node)
        return Propose(
            valuations=self.valuations[at],
            targets=self.targets[at],
            stiffness=STIFFNESS * self.firmness * self._boost[at] * prices / lots,
            spans=self.span * lots,
            step=step,
            seed=0 if step == Step.HOLD else int(self.random.integers(2**31)),
            seconds=self.pace.allowance(),
            start_from=self.start_from.pop(node, ""),
            undo=undo,
            **terms,
        )

    def hear(self, requests: dict[str, Request[Any]]) -> Exchange[None]:
        replies = yield requests
        for node, proposal in replies.items():
            if not proposal.feasible:
                raise NoAnswerError(node)
            self.proposals[node] = proposal
            self.said[self.side[node], self.at[node]] = proposal.quantities

    def round(self, step: Step = Step.HOLD, **terms: Any) -> Exchange[None]:
        """Every node takes the step, and answers."""
        yield from self.hear({node: self.request(node, step, **terms) for node in self.nodes})
        self._adjust()

    def converge(self, most: int, within: float = AGREED) -> Exchange[bool]:
        for _ in range(most):
            yield from self.round()
            if max(self.mismatch, self.drift) < within:
                return True
        return False

    def rescale(self) -> None:
        """Move the scales toward the trade seen so far.

        Competing sellers share theirs, or a small share would stiffen and so stay small.
        """
        quantities, to = self.said.mean(axis=0), self.book.destination[self.markets]
        weights = np.bincount(to, quantities)[to]

        def moved(scale: Vector, seen: Vector, least: Vector) -> Vector:
            total = np.bincount(to, quantities * seen)[to]
            mean = np.divide(total, weights, out=scale.copy(), where=weights > 0)
            return np.sqrt(scale * np.maximum(mean, least[self.markets]))

        self.lots = moved(self.lots, quantities, 0.1 * self.book.usual_quantities)
        self.prices = moved(self.prices, np.abs(self.valuations), 0.3 * self.book.usual_prices)

    def bookmark(self) -> Bookmark:
        arrays = self.valuations, self.targets, self.said, self._boost, self._trend
        return Bookmark([array.copy() for array in arrays], dict(self.proposals))

    def go_back(self, bookmark: Bookmark, *undoing: str) -> None:
        """Those nodes take back their last changes with their next requests."""
        self.valuations, self.targets, self.said, self._boost, self._trend = bookmark.arrays
        self.proposals = bookmark.proposals
        self._undoing.update(undoing)

    def write_to(self, stance: Stance) -> None:
        at = self.markets
        stance.valuations[at], stance.quantities[at] = self.valuations, self.targets
        stance.prices[at], stance.lots[at] = self.prices, self.lots

    def _adjust(self) -> None:
        bought, sold = self.said
        excess = np.where(self.pinned, 0.0, bought - sold)
        move = np.where(self.pinned, 0.0, (bought + sold) / 2 - self.targets)
        stiffness = STIFFNESS * self.firmness * self._boost * self.prices / self.lots
        self.targets = np.clip(self.targets + move, 0, self.book.limits[self.markets])
        self.valuations = self.valuations + stiffness * excess / 2
        self._adapt_stiffness(excess, move)
        turnover = self.turnover
        self.mismatch = float(self.prices @ np.abs(excess)) / turnover
        self.drift = float(self.prices @ np.abs(move)) / turnover

    def _adapt_stiffness(self, excess: Vector, move: Vector) -> None:
        """Stiffen a market whose sides stay apart; soften one whose target keeps sliding."""
        self._trend += 0.3 * (np.stack([excess, move, abs(excess), abs(move)]) - self._trend)
        (apart, slide), (any_excess, any_move) = np.abs(self._trend[:2]), self._trend[2:]
        noise = 1e-5 * self.lots
        stuck = (apart > np.maximum(0.8 * any_excess, 2.2 * slide) + noise) & (
            excess * self._trend[0] >= 0
        )
        sliding = slide > np.maximum(0.8 * any_move, apart) + noise
        boost = np.where(sliding, self._boost / 1.2, self._boost**0.9)
        self._boost = np.clip(np.where(stuck, self._boost * 1.3, boost), 0.4, 30)
