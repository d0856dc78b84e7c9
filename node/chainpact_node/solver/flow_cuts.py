"""Lot-sizing inequalities that a fractional plan breaks, found as minimum cuts.

Take any set U of an echelon's rows and any of the demands in them, and add those rows up:

    demand - given stock <= sum of  inflow[j] * x[j]  over the columns j that bring goods into U

A column that needs a choice y[j] may count as  serves[j] * y[j]  instead, where serves[j] is the
part of that demand to which its goods can get. For if some such choices are taken, they count for
all the demand that they can serve. The rows that they cannot supply have nothing from the other
rows of U, and so add up to the same inequality for the rest of the demand.

For one item these are the (l,S) inequalities (Barany, Van Roy and Wolsey, 1984), and in general
the dicut inequalities of a fixed-charge network. A lost sale is an inflow like any other.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from chainpact_node.solver.echelons import Balances
from chainpact_node.solver.parameters import CUTS
from chainpact_node.solver.sparse_sets import (
    distinct,
    entries,
    graph_of,
    parts_of,
    positive,
    reachable,
    source_side,
    spans,
    stacked,
    values_at,
)
from chainpact_proto.messages.values import Indices, Vector

# A maximum flow takes whole numbers, so each set of demands is counted in so many parts.
_PARTS = 100_000
# A difference this small beside its terms is what rounding has left of 0.
_CANCELLED = 1e-13
_OUTSIDE = -1


class Cuts(NamedTuple):
    """matrix @ x >= needs"""

    matrix: Any
    needs: Vector

    def select(self, rows: Indices) -> "Cuts":
        return Cuts(self.matrix[rows], self.needs[rows])

    @classmethod
    def joined(cls, parts: Sequence["Cuts"]) -> "Cuts":
        needs = np.concatenate([part.needs for part in parts])
        return cls(stacked([part.matrix for part in parts]), needs)


class _Arcs(NamedTuple):
    """A unit of a column brings an amount to the row at the head, and a share of that comes from
    the row at the tail. They are in the order of their heads.
    """

    heads: Indices
    tails: Indices
    columns: Indices
    amounts: Vector
    shares: Vector

    def used_by(self, values: Vector) -> "_Arcs":
        used = values[self.columns] > 0
        return _Arcs._make(each[used] for each in self)

    def upstream(self, height: int) -> Any:
        inner = self.tails != _OUTSIDE
        return graph_of(self.heads[inner], self.tails[inner], height)


class Separator:
    """Several echelons one below the other, so that one maximum flow serves them all."""

    def __init__(self, echelons: Sequence[Balances]) -> None:
        self._gives = stacked([each.gives for each in echelons])
        self._takes = stacked([each.takes for each in echelons])
        self._periods = np.concatenate([each.periods for each in echelons])
        self._places = np.concatenate([each.places for each in echelons])
        demands = np.concatenate([each.demands for each in echelons])
        self._demands, self._given = np.maximum(demands, 0), np.maximum(-demands, 0)
        self._height = height = len(demands)
        numbers = np.repeat(np.arange(len(echelons)), [len(each.demands) for each in echelons])
        self._arcs = _arcs(self._gives, self._takes, numbers)
        self._sinks = sinks = np.flatnonzero(self._demands)
        # For each row with a demand, the rows from which goods can get to it.
        self._suppliers = reachable(graph_of(sinks, sinks, height), self._arcs.upstream(height))

    def cuts(self, values: Vector, switches: Any, window: int) -> Cuts:
        """Cuts that `values` break, for the demands of up to `window` periods.

        `switches` has a 1 in the row of each column that needs a choice, at that choice.
        """
        opened = np.where(np.diff(switches.indptr), switches @ values, np.nan)
        used = self._arcs.used_by(values)
        graph = used.upstream(self._height)
        demands = self._demand_sets(parts_of(graph), window)
        rows, demands = self._starved(demands, reachable(demands, graph), used, values, opened)
        return self._inequalities(rows, demands, values, opened, switches)

    def _demand_sets(self, parts: Indices, window: int) -> Any:
        """By set and row: the demands in each window, of a connected part or of one place in it."""
        sinks, sets = self._sinks, []
        for groups in (parts, parts * (self._places.max() + 1) + self._places):
            keys = (groups * (self._periods.max() + window + 1) + self._periods)[sinks]
            order, last = np.argsort(keys, kind="stable"), np.unique(keys)
            which, at = spans(*np.searchsorted(keys[order], (last - window, last), "right"))
            rows, shape = sinks[order[at]], (len(last), self._height)
            sets.append(sparse.csr_array((self._demands[rows], (which, rows)), shape))
        every = stacked(sets)
        return every[distinct(every)]

    def _starved(
        self, demands: Any, feeding: Any, arcs: _Arcs, values: Vector, opened: Vector
    ) -> tuple[Any, Any]:
        """Sets of rows, and their demands, that go short if no column may bring more than
        serves * choice.  Each set of demands has its own copy of the rows `feeding` it, as nodes.
        """
        height = self._height
        sets, rows = entries(feeding)
        heads, at = spans(*np.searchsorted(arcs.heads, (rows, rows + 1)))
        inner, columns = arcs.tails[at] != _OUTSIDE, arcs.columns[at]
        tails = inner * np.searchsorted(sets * height + rows, sets[heads] * height + arcs.tails[at])
        serves = values_at(demands @ self._suppliers, sets, rows)[heads]
        room = np.fmin(arcs.amounts[at] * values[columns], serves * opened[columns])
        wanted, parts = values_at(demands, sets, rows), _PARTS / demands.sum(axis=1)[sets]
        # Demand flows upstream, until it meets given stock or leaves the echelon.
        nodes, source, sink = np.arange(len(rows)), len(rows), len(rows) + 1
        capacities = np.r_[
            np.floor(wanted * parts * (1 - CUTS.least_breach)),
            np.ceil(room * arcs.shares[at] * parts[heads]),
            np.ceil(self._given[rows] * parts),
        ]
        starts = np.r_[np.full(len(nodes), source), heads, nodes]
        ends = np.r_[nodes, np.where(inner, tails, sink), np.full(len(nodes), sink)]
        short = source_side(starts, ends, capacities.clip(0, _PARTS), source)
        # Rows between which nothing flows make stronger inequalities apart.
        within = inner & short[heads] & short[tails]
        apart = parts_of(graph_of(heads[within], tails[within], len(nodes)))[short]
        numbers, apart = np.unique(apart, return_inverse=True)
        where, shape = (apart, rows[short]), (len(numbers), height)
        return (
            sparse.csr_array((np.ones(len(apart)), where), shape),
            sparse.csr_array((wanted[short], where), shape),
        )

    def _inequalities(
        self, rows: Any, demands: Any, values: Vector, opened: Vector, switches: Any
    ) -> Cuts:
        """These hold whichever rows were picked. Each column counts in the way that is less."""
        totals = demands @ np.ones(self._height)
        needs = np.maximum(totals - rows @ self._given, 0)
        inflows = positive((1 - _CANCELLED) * (rows @ self._gives) - rows @ self._takes)
        cuts, columns = where = entries(inflows)
        served = (demands @ self._suppliers).multiply(rows) @ (self._gives > 0)
        # A choice that meets the whole need is enough, however much more it could serve.
        serves = np.minimum(values_at(served, cuts, columns), needs[cuts])
        switched = serves * opened[columns] <= inflows.data * values[columns] + 1e-9 * needs[cuts]
        by_quantity, by_choice = (
            sparse.csr_array((data, where), inflows.shape)
            for data in (inflows.data * ~switched, serves * switched)
        )
        by_choice = by_choice @ switches
        shared, _ = entries(by_choice)
        by_choice.data = np.minimum(by_choice.data, needs[shared])
        found = Cuts(positive(by_quantity + by_choice), needs)
        broken = needs - found.matrix @ values > CUTS.least_breach * totals
        return found.select(np.flatnonzero(broken & (needs > 0)))


def _arcs(gives: Any, takes: Any, echelons: Indices) -> _Arcs:
    """What a column gives to an echelon beyond what it takes from it comes from outside."""
    (heads, giving), (tails, taking) = entries(gives), entries(takes)
    keys = np.r_[echelons[heads], echelons[tails]] * gives.shape[1] + np.r_[giving, taking]
    copies, numbers = np.unique(keys, return_inverse=True)
    givers, takers = numbers[: len(heads)], numbers[len(heads) :]
    taken = np.bincount(takers, takes.data, len(copies))
    moved = np.maximum(np.bincount(givers, gives.data, len(copies)), taken)
    new = np.flatnonzero(taken < (1 - _CANCELLED) * moved)
    shares = np.r_[takes.data / moved[takers], 1 - taken[new] / moved[new]]
    where = np.r_[takers, new], np.r_[tails - _OUTSIDE, 0 * new]
    origins = sparse.csr_array((shares, where), (len(copies), len(echelons) + 1))[givers]
    at, tails = entries(origins)
    return _Arcs(heads[at], tails + _OUTSIDE, giving[at], gives.data[at], origins.data)
