"""Rounds of valuations among a set of nodes: consensus ADMM.

Each node answers valuations and targets with quantities. Each target then moves to the middle of
its two sides, and each valuation rises with excess demand.
"""

import os
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from chainpact_coordinator.negotiation.book import Book
from chainpact_proto.values import Proposal, Propose, Request, Step, Vector


def K(name, default):
    return float(os.environ.get(name, default))


Found = TypeVar("Found")
# A piece of a negotiation: it yields requests by node, is sent their replies, and ends with a
# finding. Pieces on different nodes can thus share round trips.
Exchange: TypeAlias = Generator[dict[str, Request[Any]], dict[str, Any], Found]

STIFFNESS = K("RHO", 0.6)
OVER = K("OVER", 1.0)
PINNED = 50.0


@dataclass(eq=False)
class Stance:
    """Where a negotiation stands, for every market in the book."""

    valuations: Vector
    quantities: Vector
    prices: Vector  # the scale of a unit's worth
    lots: Vector  # the scale of a delivery


class NoAnswerError(Exception):
    """A node found no solution, so this attempt is over."""


class Talks:
    """Markets with nodes outside the talks are pinned to the stance's quantities."""

    def __init__(
        self, book: Book, nodes: Sequence[str], stance: Stance, random: np.random.Generator
    ) -> None:
        self.book, self.nodes, self.random = book, list(nodes), random
        self.markets = book.markets_of(nodes)
        self.at = {n: np.searchsorted(self.markets, book.sides[n].markets) for n in nodes}
        self.sells = {node: book.sides[node].sells for node in nodes}
        self.valuations = stance.valuations[self.markets]
        self.targets = stance.quantities[self.markets]
        self.prices, self.lots = stance.prices[self.markets], stance.lots[self.markets]
        # Row 0 is what buyers last said, row 1 what sellers did.
        self.said = np.stack([self.targets, self.targets])
        self.rows = {node: sells.astype(np.int64) for node, sells in self.sells.items()}
        sides = np.bincount(np.concatenate(list(self.at.values())), minlength=len(self.markets))
        self.pinned = sides < 2
        self.link = np.unique(book.link[self.markets], return_inverse=True)[1]
        self.proposals: dict[str, Proposal] = {}
        self.start_from: dict[str, str] = {}
        self.firmness = 1.0
        self.span = 1.0
        self.boost = np.ones(len(self.markets))
        self.spans = self.lots.copy()
        self.last = np.zeros((2, len(self.markets)))
        self.mismatch = 1.0
        self.drift = 1.0

    @property
    def stiffness(self) -> Vector:
        return STIFFNESS * self.firmness * self.boost * self.prices / self.lots

    @property
    def undecided(self) -> int:
        return sum(proposal.undecided for proposal in self.proposals.values())

    @property
    def turnover(self) -> float:
        return float(self.prices @ np.maximum(self.targets, 0.01 * self.lots))

    @property
    def estimate(self) -> float:
        """The gain once both sides meet, to first order."""
        bought, sold = self.said
        gains = sum(proposal.gain for proposal in self.proposals.values())
        return gains + float(self.valuations @ (sold - bought))

    def request(self, node: str, **terms: Any) -> Propose:
        at = self.at[node]
        if self.pinned.any() and "over" not in terms:
            terms["over"] = terms["under"] = PINNED * self.prices[at] * self.pinned[at]
        usual = {
            "valuations": self.valuations[at],
            "targets": self.targets[at],
            "stiffness": self.stiffness[at],
            "spans": self.lots[at],
            "start_from": self.start_from.pop(node, ""),
        }
        if terms.get("step", Step.HOLD) != Step.HOLD:
            usual["seed"] = int(self.random.integers(2**31))
        return Propose(**(usual | terms))

    def hear(self, requests: dict[str, Any]) -> Exchange[None]:
        replies = yield requests
        for node, proposal in replies.items():
            if not proposal.feasible:
                raise NoAnswerError(node)
            self.proposals[node] = proposal
            self.said[self.rows[node], self.at[node]] = proposal.quantities

    def round(
        self, step: Step = Step.HOLD, only: Iterable[str] | None = None, **terms: Any
    ) -> Exchange[None]:
        """Every node answers; those in `only`, or all, take the step first."""
        stepping = set(self.nodes if only is None else only)
        yield from self.hear(
            {
                node: self.request(node, step=step, **terms)
                if node in stepping
                else self.request(node)
                for node in self.nodes
            }
        )
        self.adjust()

    def adjust(self) -> None:
        bought, sold = self.said
        excess = np.where(self.pinned, 0.0, bought - sold)
        moved = np.where(self.pinned, 0.0, (bought + sold) / 2 - self.targets)
        self.targets = np.clip(self.targets + OVER * moved, 0, self.book.limits[self.markets])
        self.valuations = self.valuations + OVER * self.stiffness * excess / 2
        up, ratio = K("UP", 1.4), K("RATIO", 2)
        stuck = (
            (np.abs(excess) > 2 * ratio * np.abs(moved))
            & (excess * self.last[0] > 0)
            & (np.abs(excess) > K("KEEP", 0.7) * np.abs(self.last[0]))
            & (np.abs(excess) > 1e-5 * self.lots)
        )
        sliding = (
            (2 * np.abs(moved) > ratio * np.abs(excess))
            & (moved * self.last[1] > 0)
            & (np.abs(moved) > K("KEEP", 0.7) * np.abs(self.last[1]))
            & (np.abs(moved) > 1e-5 * self.lots)
        )
        self.boost = np.clip(
            np.where(
                stuck,
                self.boost * up,
                np.where(sliding, self.boost / K("DOWN", 1.1), self.boost ** K("DECAY", 0.9)),
            ),
            K("BMIN", 0.2),
            K("BMAX", 30),
        )
        self.last = np.stack([excess, moved])
        turnover = self.turnover
        self.mismatch = float(self.prices @ np.abs(excess)) / turnover
        self.drift = float(self.prices @ np.abs(moved)) / turnover

    def converge(self, most: int, within: float) -> Exchange[None]:
        for _ in range(most):
            yield from self.round()
            if max(self.mismatch, self.drift) < within:
                return

    def rescale(self) -> None:
        """Take each link's scales from the trade seen so far."""
        quantities = self.said.mean(axis=0)

        def weighted(figures: Vector, fallback: Vector) -> Vector:
            weights = np.bincount(self.link, quantities)[self.link]
            total = np.bincount(self.link, quantities * figures)[self.link]
            return np.where(weights > 0, total / np.maximum(weights, 1e-300), fallback)

        usual = self.book.usual_quantities[self.markets]
        lots = np.maximum(weighted(quantities, self.lots), K("LOTFLOOR", 0.02) * usual)
        prices = weighted(np.abs(self.valuations), self.prices)
        prices = np.maximum(prices, K("PFLOOR", 0.3) * self.book.usual_prices[self.markets])
        self.lots, self.prices = np.sqrt(lots * self.lots), np.sqrt(prices * self.prices)
