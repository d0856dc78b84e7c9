"""A MILP's balances, read from its matrix as networks in which goods flow to meet demand.

An echelon follows one stock wherever it is shipped and whatever is made of it (Clark and Scarf,
1960). Each balance on the way is multiplied by how much of that stock is in a unit of its goods.
Any multipliers would give rows that hold for every plan, under a planner's own rules too.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from chainpact_node.solver.milp import Milp
from chainpact_node.solver.sparse_sets import parts_of, positive
from chainpact_proto.messages.values import Indices, Vector

# Goods may go round in a cycle of lanes or by-products.
_DEEPEST_CHAIN = 50


@dataclass(frozen=True, eq=False)
class Balances:
    """Rows  gives @ x - takes @ x >= demands,  in which no entry and no x is negative.

    A negative demand is stock that is given. A place is one balance in all its periods.
    """

    gives: Any  # scipy's csr_array, by row and column of the MILP
    takes: Any
    demands: Vector
    periods: Indices
    places: Indices

    @classmethod
    def of(cls, milp: Milp) -> "Balances":
        matrix = milp.matrix.tocsr()
        no_flow = (milp.lower < 0) | (milp.whole & ~milp.batches)
        rows = np.flatnonzero((milp.row_lower == milp.row_upper) & (abs(matrix) @ no_flow == 0))
        gives, takes = positive(matrix[rows]), positive(-matrix[rows])
        entries, periods = matrix[rows].tocoo(), np.zeros(len(rows), np.int64)
        np.maximum.at(periods, entries.row, milp.periods[entries.col])
        return cls(gives, takes, milp.row_lower[rows], periods, _places(gives, takes, milp.series))

    def without_backlog(self, milp: Milp) -> "Balances":
        """Backlog takes from a later period. Here it comes from nowhere, as a lost sale does."""
        takes = self.takes.tocoo(copy=True)
        takes.data[self.periods[takes.row] > milp.periods[takes.col]] = 0
        return replace(self, takes=positive(takes))

    def weighted(self, contents: Vector) -> "Balances":
        """The rows of each place that has a content, multiplied by it."""
        rows = np.flatnonzero(contents[self.places])
        weights = contents[self.places[rows]]
        picked = sparse.csr_array(
            (weights, rows, np.arange(len(rows) + 1)), (len(rows), len(self.places))
        )
        return Balances(
            picked @ self.gives,
            picked @ self.takes,
            picked @ self.demands,
            self.periods[rows],
            self.places[rows],
        )


def switches_of(milp: Milp) -> tuple[Indices, Indices]:
    """Pairs of a column and a choice, such that the column is 0 unless the choice is at least 1."""
    matrix = milp.matrix.tocsr()
    limited, limiting = positive(matrix), positive(-matrix)
    rows = np.flatnonzero(
        (milp.row_upper == 0)
        & (np.diff(limiting.indptr) == 1)
        & (abs(matrix) @ (milp.lower < 0) == 0)
        & (limiting @ (milp.whole & ~milp.batches) > 0)
    )
    pairs = limited[rows].tocoo()
    return pairs.col.astype(np.int64), limiting[rows].indices[pairs.row].astype(np.int64)


def echelons(milp: Milp, switched: Indices) -> Iterator[Balances]:
    """One for each stock that these columns supply. One with backlog comes with and without it."""
    balances = Balances.of(milp)
    if not len(switched) or not (balances.demands > 0).any():
        return
    on_time = balances.without_backlog(milp)
    late = balances.places[np.diff(balances.takes.indptr) > np.diff(on_time.takes.indptr)]
    for contents in _contents(on_time, milp.series, switched):
        yield on_time.weighted(contents)
        if contents[late].any():
            yield balances.weighted(contents)


def _contents(balances: Balances, series: Indices, switched: Indices) -> Iterator[Vector]:
    """For each echelon, by place. Places from which goods can get to no demand are left out."""
    places = balances.places
    gives, takes = (_by_place(side, places, series) for side in (balances.gives, balances.takes))
    useful = _upstream(gives, takes, np.bincount(places, balances.demands > 0) > 0)
    # Stock that is kept stays what it is.
    steps = positive(gives - gives.multiply(takes > 0)).tocoo()
    to, by, amounts = (each[useful[steps.row]] for each in (steps.row, steps.col, steps.data))
    taken, seen = takes.T.tocsr()[by], set()
    for first in np.unique(to[np.isin(by, series[switched])]):
        contents = np.zeros(len(useful))
        contents[first] = 1
        for _ in range(_DEEPEST_CHAIN):
            before = contents.copy()
            np.maximum.at(contents, to, taken @ contents / amounts)
            contents[first] = 1
            if (contents == before).all():
                break
        # Sites that ship to each other share one echelon.
        if (key := np.flatnonzero(contents).tobytes()) not in seen:
            seen.add(key)
            yield contents


def _places(gives: Any, takes: Any, series: Indices) -> Indices:
    """Rows are of one place if a series gives to them, or takes from them, one row a column."""
    links = []
    for side in (gives, takes):
        entries = side.tocoo()
        several = series[np.bincount(entries.col, minlength=len(series)) > 1]
        kept = ~np.isin(series[entries.col], several)
        at = entries.row[kept], series[entries.col[kept]]
        links.append(sparse.csr_array((entries.data[kept], at), (side.shape[0], series.max() + 1)))
    rows = sparse.hstack(links)
    labels = parts_of(sparse.bmat([[None, rows], [rows.T, None]]))
    return np.unique(labels[: rows.shape[0]], return_inverse=True)[1]


def _by_place(side: Any, places: Indices, series: Indices) -> Any:
    """By place and series, the largest entry."""
    entries, shape = side.tocoo(), (places.max() + 1, series.max() + 1)
    order = np.argsort(-entries.data, kind="stable")
    at = np.ravel_multi_index((places[entries.row], series[entries.col]), shape)
    kept, first = np.unique(at[order], return_index=True)
    return sparse.csr_array((entries.data[order[first]], np.unravel_index(kept, shape)), shape)


def _upstream(gives: Any, takes: Any, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The marked places, and all from which goods can get to one."""
    while ((more := marked | (takes @ (gives.T @ marked) > 0)) != marked).any():
        marked = more
    return marked
