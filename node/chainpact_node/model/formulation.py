"""The model as it is stated: numbered variables and constraints, in flat arrays."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

from chainpact_node.model.families import Family, Key

Variable: TypeAlias = Any  # its number, or Pyomo's object once there is one
Terms: TypeAlias = list[tuple[float, Variable]]


class Condition(NamedTuple):
    """low <= the sum of the terms <= high, with one side infinite or both the same."""

    terms: Terms
    low: float = -inf
    high: float = inf


class Switch(NamedTuple):
    """A constraint quantity <= most * variable, where `useful` would nearly always do for most."""

    constraint: int
    variable: int
    useful: float


class Sums:
    """Many sums of terms, one after another. Sum `n` runs from `starts[n]` to `starts[n + 1]`."""

    def __init__(self) -> None:
        self.factors, self.variables, self.starts = array("d"), array("q"), array("q", [0])

    def __len__(self) -> int:
        return len(self.starts) - 1

    def extend(self, sums: Iterable[Terms]) -> None:
        flat: Terms = []
        for terms in sums:
            flat += terms
            self.starts.append(len(self.factors) + len(flat))
        self.factors.extend([term[0] for term in flat])
        self.variables.extend([term[1] for term in flat])


@dataclass
class Formulation:
    """Variables and constraints are each numbered from 0, a family's in one stretch."""

    families: dict[str, Family] = field(default_factory=dict)
    # By family: each key's number, and the fields of a key that Pyomo's index has.
    members: dict[str, dict[Key, int]] = field(default_factory=dict)
    index_fields: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # By variable. Each is at least 0.
    most: "array[float]" = field(default_factory=lambda: array("d"))
    integer: list[bool] = field(default_factory=list)
    # By constraint.
    bodies: Sums = field(default_factory=Sums)
    lows: "array[float]" = field(default_factory=lambda: array("d"))
    highs: "array[float]" = field(default_factory=lambda: array("d"))
    profit: Sums = field(default_factory=Sums)
    switches: list[Switch] = field(default_factory=list)

    @property
    def variable_families(self) -> list[Family]:
        return [family for family in self.families.values() if family.is_variable]

    def index(self, family: str) -> list[Any]:
        """Its keys as a planner's own rules see them."""
        return list(map(attrgetter(*self.index_fields[family]), self.members[family]))
