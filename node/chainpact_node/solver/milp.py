"""A MILP as plain arrays. It maximises."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from chainpact_node.solver.scaling import column_scales, row_scales
from chainpact_proto.messages.values import Indices, Vector

# How far a scaled row may be off: in a linear program, and in branch and bound.
TOLERANCE, MIP_TOLERANCE = 1e-7, 1e-6
_LABELS = ("periods", "series", "sites", "batches", "setups", "trucks", "units")
_PER_COLUMN = ("gains", "lower", "upper", "whole", "scales", *_LABELS)


@dataclass(frozen=True, eq=False)
class Switches:
    """Rows quantity <= most * column, each with a smaller figure that nearly always suffices."""

    rows: Indices
    columns: Indices
    useful: Vector


@dataclass(frozen=True, eq=False)
class Milp:
    gains: Vector
    constant: float
    lower: Vector
    upper: Vector
    whole: NDArray[np.bool_]
    matrix: Any  # scipy's csc_array
    row_lower: Vector
    row_upper: Vector
    switches: Switches
    # For heuristics: each column's period (0 if it has none), series and site.
    periods: Indices
    series: Indices
    sites: Indices
    # Which whole numbers count batches. The others are choices: setups, orders and trucks.
    batches: NDArray[np.bool_]
    setups: NDArray[np.bool_]
    trucks: NDArray[np.bool_]
    # Quantities of whole items, and changeovers. They are not in `whole`: searches take them as
    # fractions, and only a finished plan has them rounded.
    units: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, bool))
    # Worked out once, and kept by every MILP that is derived from this one.
    scales: Vector = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if len(self.units) != len(self.gains):
            object.__setattr__(self, "units", np.zeros(len(self.gains), bool))
        if len(self.scales) != len(self.gains):
            object.__setattr__(self, "scales", column_scales(self))

    @cached_property
    def row_scales(self) -> Vector:
        return row_scales(self)

    @cached_property
    def noise(self) -> Vector:
        """For each column, the most that may be nothing but the solver's tolerance."""
        return 5 * TOLERANCE * np.minimum(self.scales, 1)

    @cached_property
    def integers(self) -> Indices:
        return np.flatnonzero(self.whole)

    @cached_property
    def choices(self) -> Indices:
        return np.flatnonzero(self.whole & ~self.batches)

    @cached_property
    def money_unit(self) -> float:
        """A power of two near the usual price. Solving in it keeps tolerances meaningful."""
        amounts = np.abs(self.gains * np.maximum(self.scales, 1))[self.gains != 0]
        return float(2 ** np.round(np.log2(np.median(amounts)))) if len(amounts) else 1.0

    def profit(self, solution: Vector) -> float:
        return float(self.gains @ solution) + self.constant

    def select(self, columns: Indices) -> "Milp":
        """Only these columns, in this order. A column may be repeated."""
        nothing = np.empty(0, np.int64)
        return replace(
            self,
            matrix=self.matrix[:, columns],
            switches=Switches(nothing, nothing, np.empty(0)),
            **{name: getattr(self, name)[columns] for name in _PER_COLUMN},
        )

    def with_whole_units(self) -> "Milp":
        """The MILP as the tables state it, with each whole unit a batch of one."""
        if not self.units.any():
            return self
        whole, batches = self.whole | self.units, self.batches | self.units
        return replace(self, whole=whole, batches=batches, units=np.zeros_like(whole))

    def holding(self, columns: Indices, values: Vector) -> "Milp":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def extended(self, most: Vector, matrix: Any, limits: Vector) -> "Milp":
        """With more whole-number columns from 0 to `most`, and more rows that stay within `limits`.

        `matrix` is the whole of the new one.
        """
        added = {"upper": most, "whole": True, "scales": 1}
        longer: dict[str, Any] = {}
        for name in _PER_COLUMN:
            array = getattr(self, name)
            longer[name] = np.append(array, np.full(len(most), added.get(name, 0), array.dtype))
        return replace(
            self,
            matrix=sparse.csc_array(matrix),
            row_lower=np.append(self.row_lower, np.full(len(limits), -np.inf)),
            row_upper=np.append(self.row_upper, limits),
            **longer,
        )

    def part(self, columns: Indices, solution: Vector | None = None) -> "Milp":
        """What is left to decide in these columns when all others keep their values, or are 0."""
        rest = np.zeros(len(self.gains)) if solution is None else solution.copy()
        rest[columns] = 0
        part = self.select(columns)
        rows = np.unique(part.matrix.indices)
        taken = (self.matrix @ rest)[rows]
        return replace(
            part,
            constant=0.0,
            matrix=part.matrix[rows],
            row_lower=self.row_lower[rows] - taken,
            row_upper=self.row_upper[rows] - taken,
        )

    def tightened(self) -> "Milp":
        """With the useful big-Ms: a stronger relaxation, which may cut off an odd best plan."""
        switches = self.switches
        if not len(switches.rows):
            return self
        matrix = self.matrix.copy()
        most = -matrix[switches.rows, switches.columns]
        present = most > 0
        matrix[switches.rows[present], switches.columns[present]] = -np.minimum(
            most, switches.useful
        )[present]
        return replace(self, matrix=matrix)

    def room_taken(self, columns: Indices) -> Any:
        """By column and row, how much each of these takes of a limit that it shares."""
        taken = self.matrix[:, columns].T.tocsr()
        taken.data = np.maximum(taken.data, 0) * (self.row_lower[taken.indices] == -np.inf)
        taken.eliminate_zeros()
        return taken

    def rounded(self, solution: Vector) -> Vector:
        return np.where(self.whole, np.round(solution), solution)

    def breach(self, solution: Vector) -> float:
        """How far the worst row is off, as the solver sees it."""
        activity = self.matrix @ solution
        beyond = np.maximum(activity - self.row_upper, self.row_lower - activity)
        lost_digits = 1e-13 * (abs(self.matrix) @ np.abs(solution))
        return float(np.max((beyond - lost_digits) / self.row_scales, initial=0))

    def tidied(self, solution: Vector) -> Vector:
        """Without the setups, orders, trucks and changeovers that carry nothing."""
        tidy, integers = self.rounded(solution), self.integers
        while True:
            needed = np.ceil(self.needed(tidy))
            idle = np.flatnonzero((needed < tidy[integers]) & (self.gains[integers] <= 0))
            if not len(idle):
                return tidy
            trial = tidy.copy()
            trial[integers[idle]] = needed[idle]
            if self.breach(trial) > self.breach(tidy) + 2 * TOLERANCE:
                # They share a minimum, which lets some go but not all.
                trial = tidy
                trial[integers[idle[0]]] = needed[idle[0]]
            tidy = trial

    def needed(self, solution: Vector) -> Vector:
        """For each whole number, the least value at which its rows would still hold."""
        entries, chosen = self._integer_entries, solution[self.integers]
        rows, factors = entries.row, entries.data
        others = solution.copy()
        others[self.integers] = 0
        # Summed apart, since a big-M would swallow the digits of a small quantity.
        terms = factors * chosen[entries.col]
        rest = np.bincount(rows, terms)[rows] - terms + (self.matrix @ others)[rows]
        lack = np.where(factors < 0, rest - self.row_upper[rows], self.row_lower[rows] - rest)
        needed = self.lower[self.integers]
        lack -= TOLERANCE * self.row_scales[rows]
        np.maximum.at(needed, entries.col, lack / np.abs(factors))
        return needed

    @cached_property
    def _integer_entries(self) -> Any:
        matrix = self.matrix[:, self.integers]
        matrix.eliminate_zeros()
        return matrix.tocoo()
