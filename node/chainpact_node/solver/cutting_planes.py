"""A stronger relaxation of a MILP, by rounds of lot-sizing inequalities at the root."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice
from math import inf
from time import monotonic
from typing import Any

import numpy as np
from scipy import sparse

from chainpact_node.solver.echelons import Balances, echelons, switches_of
from chainpact_node.solver.flow_cuts import Cuts, Separator
from chainpact_node.solver.highs import SolverError, Status, accepted, load, run, set_options
from chainpact_node.solver.milp import Milp
from chainpact_node.solver.parameters import CUTS
from chainpact_node.solver.sparse_sets import distinct, entries
from chainpact_proto.messages.values import Indices, Vector
from chainpact_proto.runtime.deadline import Deadline

# A cut is kept only if its figures, as the solver sees them, are within this factor of 1.
_WIDEST_RANGE = 1e6
_DEVEX = 1


def with_cuts(milp: Milp, cuts: Cuts) -> Milp:
    """The same plans, and the same columns and rows, followed by the cuts."""
    if not len(cuts.needs):
        return milp
    return replace(
        milp,
        matrix=sparse.csc_array(sparse.vstack([milp.matrix, cuts.matrix])),
        row_lower=np.r_[milp.row_lower, cuts.needs],
        row_upper=np.r_[milp.row_upper, cuts.needs + inf],
    )


class CuttingPlanes:
    """It solves the plain relaxation at once. `bound` is the best profit with `cuts`, which hold
    whatever the gains are.
    """

    def __init__(self, milp: Milp, seconds: float = inf) -> None:
        self._milp, self._highs = milp, load(milp, whole=False, scaled=True)
        set_options(self._highs, simplex_dual_edge_weight_strategy=_DEVEX)
        self.cuts = Cuts(sparse.csr_array((0, len(milp.gains))), np.empty(0))
        self.bound, began = inf, monotonic()
        self._values = self._solve(self.cuts, seconds)
        self._seconds_to_solve = monotonic() - began

    def tighten(self, deadline: Deadline, rounds: int = CUTS.rounds) -> Cuts:
        """Add cuts until they stop paying, or another round would not end in time."""
        milp, hurried = self._milp, deadline.left < CUTS.least_solves * self._seconds_to_solve
        if hurried or self._values is None or not len(milp.choices):
            return self.cuts
        columns, choices = switches_of(milp)
        separators = list(_separators(milp, columns, deadline.share(0.5)))
        bounds, last_round = [self.bound], 0.0
        for window in islice(cycle(CUTS.windows), rounds if separators else 0):
            if (values := self._values) is None or deadline.left <= last_round:
                break
            began, until = monotonic(), deadline.share(0.5)
            switches = _least_open(columns, choices, values)
            found = [s.cuts(values, switches, window) for s in separators if not until.passed]
            if found and len((new := _well_scaled(milp, Cuts.joined(found))).needs):
                self._add(new, deadline)
            last_round = monotonic() - began
            bounds.append(self.bound)
            lately = bounds[-1 - len(CUTS.windows) :]
            stalled = lately[0] - self.bound <= CUTS.least_progress * (bounds[0] - self.bound)
            if stalled and len(bounds) > len(CUTS.windows):
                break
        return self.cuts

    def _add(self, new: Cuts, deadline: Deadline) -> None:
        rows = sparse.csr_array(new.matrix * self._milp.scales)
        limits = new.needs, new.needs + inf
        added = self._highs.addRows(
            len(new.needs), *limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )
        accepted(added, "a cut")
        try:
            self._values = self._solve(Cuts.joined([self.cuts, new]), deadline.left)
        except SolverError:  # The earlier cuts stand, and none are needed for a plan.
            self._values = None

    def _solve(self, cuts: Cuts, seconds: float) -> Vector | None:
        """The best solution with these cuts, of which those that bind are kept."""
        milp, highs = self._milp, self._highs
        set_options(highs, time_limit=highs.getRunTime() + seconds)
        if not len(milp.gains) or run(highs) != Status.kOptimal:
            return None
        values: Vector = np.array(highs.getSolution().col_value) * milp.scales
        slack = cuts.matrix @ values > (1 + CUTS.least_breach) * cuts.needs
        self.bound = -highs.getObjectiveValue() * milp.money_unit
        self.cuts = cuts.select(np.flatnonzero(~slack))
        if len(rows := np.flatnonzero(slack) + len(milp.row_lower)):
            accepted(highs.deleteRows(len(rows), rows.astype(np.int32)), "to drop a cut")
        return values


def _separators(milp: Milp, switched: Indices, deadline: Deadline) -> Iterator[Separator]:
    batch: list[Balances] = []
    filled = total = 0
    for echelon in echelons(milp, switched):
        size = len(echelon.demands) * int(np.count_nonzero(echelon.demands > 0))
        if deadline.passed or total > CUTS.total_size:
            break
        if size <= CUTS.echelon_size:
            batch.append(echelon)
            filled, total = filled + size, total + size
        if filled >= CUTS.batch_size:
            yield Separator(batch)
            batch, filled = [], 0
    if batch:
        yield Separator(batch)


def _least_open(columns: Indices, choices: Indices, values: Vector) -> Any:
    """By column and choice, a 1 for the smallest of the choices that the column needs."""
    order = np.argsort(values[choices], kind="stable")
    least = order[np.unique(columns[order], return_index=True)[1]]
    at = columns[least], choices[least]
    return sparse.csr_array((np.ones(len(least)), at), (len(values), len(values)))


def _well_scaled(milp: Milp, cuts: Cuts) -> Cuts:
    """Each cut once, with 1 as its largest figure for a quantity, or else as its need."""
    rows, columns = entries(cuts.matrix)
    sizes, is_choice = cuts.matrix.data * milp.scales[columns], milp.whole & ~milp.batches
    units = np.zeros(len(cuts.needs))
    np.maximum.at(units, rows, sizes * ~is_choice[columns])
    units = np.where(units > 0, units, cuts.needs)
    scaled = Cuts(sparse.csr_array(cuts.matrix / units[:, None]), cuts.needs / units)
    sound = (scaled.needs <= _WIDEST_RANGE) & (scaled.needs >= 1 / _WIDEST_RANGE)
    sound[rows[sizes < units[rows] / _WIDEST_RANGE]] = False
    scaled = scaled.select(np.flatnonzero(sound))
    return scaled.select(distinct(scaled.matrix))
