"""What a negotiation takes, reports along the way, and returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from chainpact_proto.messages.values import Market

# settled: the deal is proven best, or further search stopped paying.
Status: TypeAlias = Literal["settled", "time limit", "round limit", "interrupted"]

# Starts the name of every plan for the order book. Nodes keep those apart from the search's.
BOOK_PLAN = "book-"


class LeadTime(NamedTuple):
    """How soon one seller can deliver an item at a buyer's site: first period of arrival − 1."""

    seller: str
    buyer: str
    site: str
    item: str
    lead_time: int


@dataclass(frozen=True)
class Deal:
    """One quantity per market, which both sides have planned for exactly.

    Gains are by node, each relative to that node's private reference.
    """

    quantities: Mapping[Market, float]  # markets with no trade are left out
    valuations: Mapping[Market, float]  # every open market
    gains: Mapping[str, float]
    plans: Mapping[str, str]  # the name under which each node keeps its plan for this deal

    @property
    def gain(self) -> float:
        return sum(self.gains.values())


@dataclass(frozen=True)
class Progress:
    round: int
    phase: str
    mismatch: float  # the share of traded value on which buyers and sellers still differ
    best_gain: float | None
    bound: float | None


@dataclass(frozen=True)
class Options:
    seconds: float | None = 60.0  # wall time that `negotiate` may take
    rounds: int | None = None  # with `seconds` None, a run repeats exactly
    seed: int = 0
    frozen_until: int = 0  # markets up to this period stay closed
    valuations: Mapping[Market, float] = field(default_factory=dict)  # a warm start
    quantities: Mapping[Market, float] = field(default_factory=dict)  # a warm start
    resume: Deal | None = None  # a deal of this same run, whose plans the nodes still keep
    # The order book's quantities, with each node's gain and plan for them. No deal is worse.
    baseline: Deal | None = None
    interrupted: Callable[[], bool] = lambda: False  # polled; true ends with the best deal so far


class Observer:
    """Told of each step as it happens. Override what you need, and return quickly."""

    def lead_times(self, round: int, lead_times: Sequence[LeadTime]) -> None:
        """Every link that can deliver, after each round of the survey."""

    def progress(self, progress: Progress) -> None:
        """After every round: up to hundreds of times a second."""

    def deal(self, round: int, deal: Deal) -> None:
        """A better deal. Nodes keep its plans, and the previous deal's, until the next call."""


@dataclass(frozen=True)
class Outcome:
    status: Status
    deal: Deal
    standalone: Mapping[str, float | None]  # gain with no trade; None: no plan alone was found
    standalone_proven: Mapping[str, bool]
    bound: float | None  # no deal has a greater total gain
    lead_times: Sequence[LeadTime]
    rounds: int
    standalone_plans: Mapping[str, str] = field(default_factory=dict)
    # Sellers' marginal valuations in the relaxation, for the groups that got as far as a bound.
    marginal_valuations: Mapping[Market, float] = field(default_factory=dict)
