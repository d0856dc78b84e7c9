"""The model under construction, which each family of constraints adds to."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from math import floor, inf
from typing import Any, NamedTuple

from chainpact_node.model.families import Family, Key
from chainpact_node.model.formulation import Condition, Formulation, Switch, Terms, Variable
from chainpact_node.network.keys import ItemPeriod, LinePeriod, Slot
from chainpact_node.network.tolerances import NEGLIGIBLE
from chainpact_node.network.types import Network
from chainpact_node.presolve.big_m import BigM
from chainpact_node.presolve.reachability import Reach


class LotVariable(NamedTuple):
    """The sizes that the sum of some variables may have, if it is not 0."""

    parts: Sequence[Variable]
    useful: float
    most: float
    least: float = 0.0


def total(variables: Iterable[Variable], factor: float = 1.0) -> Terms:
    return [(factor, variable) for variable in variables]


def _term_lists() -> dict[Any, Terms]:
    return defaultdict(list)


@dataclass
class ModelBuilder:
    network: Network
    reach: Reach
    big_m: BigM
    elastic: bool
    liftable: bool
    stated: Formulation = field(default_factory=Formulation)
    # What enters (+) and leaves (-) each slot.
    flows: dict[Slot, Terms] = field(default_factory=_term_lists)
    # What sales and runs take from a site's stock in a period, of whatever age.
    draws: dict[ItemPeriod, Terms] = field(default_factory=_term_lists)
    hours: dict[LinePeriod, Terms] = field(default_factory=_term_lists)
    profit: Terms = field(default_factory=list)

    def __getitem__(self, family: Family) -> dict[Key, Any]:
        return self.stated.members.get(family.name, {})

    def variables(
        self, family: Family, most: Mapping[Key, float], whole: Container[Key] = ()
    ) -> dict[Key, Variable]:
        """Add variables between 0 and their most. `whole` holds the quantities in whole units."""
        stated, counts = self.stated, family.kind not in ("quantity", "shortfall")
        integer = [counts or key in whole for key in most] if whole else [counts] * len(most)
        added = self._add(family, most, len(stated.most))
        stated.integer += integer
        stated.most.extend(
            floor(limit + NEGLIGIBLE) if is_whole and limit < inf else limit
            for limit, is_whole in zip(most.values(), integer, strict=True)
        )
        return added

    def constraints(self, family: Family, conditions: Mapping[Key, Condition]) -> dict[Key, int]:
        """Add constraints. One with no terms must hold trivially, and is left out."""
        stated, rows = self.stated, [row for row in conditions.values() if row.terms]
        keys = (key for key, row in conditions.items() if row.terms)
        added = self._add(family, keys, len(stated.bodies))
        stated.bodies.extend([row.terms for row in rows])
        stated.lows.extend([row.low for row in rows])
        stated.highs.extend([row.high for row in rows])
        return added

    def requirements(self, family: Family, conditions: Mapping[Key, Condition]) -> None:
        """Add constraints that may be out of reach: the low side, or else the high one.

        Each gets a variable in `<name>_short`, held at 0 unless the model is elastic.
        """
        shortfall = replace(
            family, name=f"{family.name}_short", kind="shortfall", cell="", limit=""
        )
        short = self.variables(shortfall, dict.fromkeys(conditions, inf if self.elastic else 0))
        eased = {
            key: row._replace(terms=[*row.terms, (1.0 if row.low > -inf else -1.0, short[key])])
            for key, row in conditions.items()
        }
        self.constraints(family, eased)

    def earn(self, amount: float, variable: Variable) -> None:
        if amount:
            self.profit.append((amount, variable))

    def multiples(
        self, counted: Family, link: Family, lots: Mapping[Key, tuple[Sequence[Variable], float]]
    ) -> None:
        """sum(parts) = size * count"""
        counts = self.variables(counted, dict.fromkeys(lots, inf))
        self.constraints(
            link,
            {
                key: Condition([*total(parts), (-size, counts[key])], 0, 0)
                for key, (parts, size) in lots.items()
            },
        )

    def at_most(self, family: Family, lots: Mapping[Key, tuple[LotVariable, Variable]]) -> None:
        """sum(parts) <= most * switch"""
        rows = self.constraints(
            family,
            {
                key: Condition([*total(lot.parts), (-lot.most, switch)], high=0)
                for key, (lot, switch) in lots.items()
            },
        )
        self.stated.switches += (Switch(rows[k], on, lot.useful) for k, (lot, on) in lots.items())

    def all_or_nothing(
        self, switch: Family, most: Family, least: Family, lots: Mapping[Key, LotVariable]
    ) -> dict[Key, Variable]:
        """least * switch <= sum(parts) <= most * switch"""
        on = self.variables(switch, dict.fromkeys(lots, 1))
        self.at_most(most, {key: (lot, on[key]) for key, lot in lots.items()})
        self.constraints(
            least,
            {
                key: Condition([*total(lot.parts), (-lot.least, on[key])], low=0)
                for key, lot in lots.items()
                if lot.least
            },
        )
        return on

    def _add(self, family: Family, keys: Iterable[Key], first: int) -> dict[Key, int]:
        stated = self.stated
        stated.families[family.name] = family
        stated.index_fields[family.name] = family.index_fields(self.network)
        added = stated.members[family.name] = dict(zip(keys, count(first)))
        return added
