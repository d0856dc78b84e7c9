"""A relaxation's whole-number choices (setups, orders and trucks), and slope scaling.

Dynamic slope scaling (Kim and Pardalos, 1999): a relaxation charges a fraction y of a setup only
y * cost, so each round moves its price per unit of y toward  cost * ceil(y) / y.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from chainpact_node.solver.highs import Relaxation
from chainpact_node.solver.milp import MIP_TOLERANCE
from chainpact_node.solver.parameters import SLOPE_SCALING
from chainpact_proto.messages.values import Indices, Vector


class IntegerChoices:
    """Each choice is either held at a whole number, or free to be a fraction."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation = relaxation
        milp = relaxation.milp
        self.columns = milp.choices
        self.periods = milp.periods[self.columns]
        self.series = milp.series[self.columns]
        self.setups = milp.setups[self.columns]
        self.least, self.most = milp.lower[self.columns], milp.upper[self.columns]
        self.costs = np.abs(milp.gains[self.columns])
        # Fractions of a truck or a price tier mislead far less than fractions of a run or an order.
        self.loose = milp.trucks[self.columns] | ((self.costs == 0) & ~self.setups)
        # What is at stake in each choice: one that costs nothing still takes hours or room.
        cheapest = self.costs[self.costs > 0].min(initial=np.inf)
        self.stakes = np.maximum(self.costs, 0.1 * min(cheapest, 100 * milp.money_unit))
        self.surcharges = np.ones(len(self.columns))
        self.rents = np.zeros(len(self.columns))
        self.room_taken = milp.room_taken(self.columns)
        self.extra_costs = np.zeros(len(self.columns))

    @cached_property
    def sizes(self) -> Vector:
        """The most that one of each choice carries."""
        entries, sizes = self.relaxation.milp.matrix[:, self.columns].tocoo(), 0 * self.costs
        np.maximum.at(sizes, entries.col, -entries.data)
        return np.where(sizes > 0, sizes, 1.0)

    @property
    def pattern(self) -> Vector:
        """The choices' values, when all are held."""
        return self.relaxation.lower[self.columns]

    @property
    def free(self) -> NDArray[np.bool_]:
        return self.relaxation.lower[self.columns] < self.relaxation.upper[self.columns]

    def hold(self, pattern: Vector, which: Indices | slice = slice(None)) -> None:
        self.relaxation.set_bounds(self.columns[which], pattern, pattern)

    def release(self, which: Indices | slice = slice(None)) -> None:
        self.relaxation.set_bounds(self.columns[which], self.least[which], self.most[which])

    def worth(self) -> Vector:
        """What one more of each choice would earn, by the relaxation's latest solution."""
        return self.relaxation.column_duals()[self.columns]

    def fractional(self, solution: Vector) -> Indices:
        values = solution[self.columns]
        return np.flatnonzero(np.abs(values - np.round(values)) > MIP_TOLERANCE)

    def scale_slopes(self, solution: Vector, share: float, random: np.random.Generator) -> None:
        """Move each fraction's price toward what the whole setup or truck would cost.

        That drives small lots out, lets large ones grow, and puts fixed costs into the valuations.
        The same goes for a fraction of a line or a crew, so that runs which compete for one take
        turns. `solution` is the relaxation's latest.
        """
        if not self.free.any():
            return
        if self.room_taken.nnz:
            rents = np.maximum(self.room_taken @ self.relaxation.row_duals(), 0)
            self.rents += SLOPE_SCALING.rent_step * (SLOPE_SCALING.rent_factor * rents - self.rents)
        values = solution[self.columns]
        used = values > MIP_TOLERANCE
        full = np.ones(len(values))
        full[used] = np.ceil(values[used] - MIP_TOLERANCE) / values[used]
        aim = np.minimum(SLOPE_SCALING.charged_share * full, SLOPE_SCALING.most_surcharge)
        closer = self.surcharges ** (1 - share) * aim**share
        noise = np.exp(SLOPE_SCALING.noise * random.normal(size=len(values)))
        self.charge(np.where(used, closer, self.surcharges) * noise)

    def charge(self, surcharges: Vector | float) -> None:
        """Multiply the free choices' fixed costs. The held ones pay what they really cost."""
        free = self.free
        self.surcharges = np.where(free, surcharges, 1.0)
        extra = self.costs * (self.surcharges - 1)
        extra += free * self.rents * (self.surcharges / SLOPE_SCALING.charged_share - 1)
        changed = np.flatnonzero(extra != self.extra_costs)
        self.extra_costs, columns = extra, self.columns[changed]
        if len(changed):
            self.relaxation.set_gains(columns, self.relaxation.milp.gains[columns] - extra[changed])

    def charge_fairly(self) -> None:
        """Every choice pays what it really costs, and no more."""
        self.rents[:] = 0
        self.charge(1.0)
