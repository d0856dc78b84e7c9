"""HiGHS, with its traps covered: every model is scaled, and every status is heeded."""

from dataclasses import replace
from math import inf
from typing import Any

import highspy
import numpy as np

from chainpact_node.solver.milp import Milp
from chainpact_proto.errors import ChainpactError
from chainpact_proto.messages.values import Indices, Vector
from chainpact_proto.runtime.deadline import Deadline

Status = highspy.HighsModelStatus
_FAILED = highspy.HighsStatus.kError
UNLIMITED = "profit has no limit. Check what your own rules add to the model"
NO_SOLUTION = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
_LIMITS = (Status.kTimeLimit, Status.kObjectiveBound, Status.kSolutionLimit)
# What to try, from scratch, after a run that ends with no answer.
_REMEDIES: tuple[dict[str, Any], ...] = ({}, {"presolve": "off"}, {"simplex_strategy": 4})
_DEVEX, _STEEPEST_EDGE_WHILE_CHEAP = 1, -1
_MANY_ROWS = 3000


class SolverError(ChainpactError):
    """The solver failed, which says nothing of whether there is a plan."""


def set_options(highs: Any, **options: object) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS refuses {name} = {value!r}")


def accepted(status: Any, what: str) -> None:
    if status == _FAILED:
        raise SolverError(f"HiGHS refuses {what}. Look for a figure that is far too large")


def load(milp: Milp, *, whole: bool, scaled: bool = False) -> Any:
    """A solver that minimises cost in the MILP's money unit."""
    highs, matrix = highspy.Highs(), milp.matrix
    set_options(
        highs, output_flag=False, threads=1, small_matrix_value=1e-12, large_matrix_value=inf
    )
    columns = milp.scales if scaled else np.ones(len(milp.gains))
    rows = milp.row_scales if scaled else np.ones(len(milp.row_lower))
    if not np.isfinite(milp.gains).all():
        raise SolverError("a price or a cost is not a number")
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        -milp.constant / milp.money_unit,
        -milp.gains * columns / milp.money_unit,
        milp.lower / columns,
        milp.upper / columns,
        milp.row_lower / rows,
        milp.row_upper / rows,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data * np.repeat(columns, np.diff(matrix.indptr)) / rows[matrix.indices],
        (milp.whole & whole).astype(np.int32),
    )
    accepted(status, "the model")
    return highs


def run(highs: Any) -> Any:
    """Solve, and return a status that is an answer or a limit."""
    if (status := _attempt(highs)) is not None:
        return status
    for remedy in _REMEDIES:
        usual = {name: highs.getOptionValue(name)[1] for name in remedy}
        accepted(highs.clearSolver(), "to start again")
        set_options(highs, **remedy)
        status = _attempt(highs)
        set_options(highs, **usual)
        if status is not None:
            return status
    if highs.getModelStatus() == Status.kUnbounded:
        raise SolverError(UNLIMITED)
    raise SolverError(
        f"HiGHS failed with the status '{highs.modelStatusToString(highs.getModelStatus())}'. "
        "Very large or very small figures can cause that: leave a cell blank for no limit"
    )


def _attempt(highs: Any) -> Any:
    # HiGHS keeps one pool of threads, and refuses a run that asks for another number of them.
    # So we neither inherit a pool from the caller's own solves, nor leave ours to them.
    highs.resetGlobalScheduler(True)
    failed = highs.run() == _FAILED
    highs.resetGlobalScheduler(True)
    status = highs.getModelStatus()
    return None if failed or status not in (Status.kOptimal, *NO_SOLUTION, *_LIMITS) else status


class Relaxation:
    """A MILP's linear relaxation, kept warm between small changes. No solve passes `deadline`."""

    def __init__(self, milp: Milp, deadline: Deadline | None = None) -> None:
        self.milp, self._deadline = milp, deadline or Deadline.after(None)
        self.lower, self.upper = milp.lower.copy(), milp.upper.copy()
        self.gains = milp.gains.copy()
        self._highs = load(milp, whole=False, scaled=True)
        self._optimum: float | None = None  # until anything changes
        # In a small program, steepest edge costs more to set up than a warm solve saves by it.
        pricing = _STEEPEST_EDGE_WHILE_CHEAP if len(milp.row_lower) >= _MANY_ROWS else _DEVEX
        set_options(self._highs, simplex_dual_edge_weight_strategy=pricing)

    def set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        changed = (self.lower[columns] != lower) | (self.upper[columns] != upper)
        columns, lower, upper = columns[changed], lower[changed], upper[changed]
        if len(columns):
            self._optimum = None
            self.lower[columns], self.upper[columns] = lower, upper
            scales, at = self.milp.scales[columns], columns.astype(np.int32)
            status = self._highs.changeColsBounds(len(at), at, lower / scales, upper / scales)
            accepted(status, "a limit")

    def set_gains(self, columns: Indices, gains: Vector) -> None:
        self._optimum = None
        self.gains[columns] = gains
        costs = -gains * self.milp.scales[columns] / self.milp.money_unit
        status = self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs)
        accepted(status, "a price")

    def start_afresh(self) -> None:
        """After very many columns are held, presolving beats the old basis."""
        accepted(self._highs.clearSolver(), "to start again")
        self._optimum = None

    def current(self) -> Milp:
        """The MILP with the bounds and gains as they stand."""
        return replace(
            self.milp, gains=self.gains.copy(), lower=self.lower.copy(), upper=self.upper.copy()
        )

    def solve(self, seconds: float = inf, *, above: float = -inf) -> float | None:
        """The best objective; None if there is no solution, none `above`, or no time."""
        if not len(self.gains):
            return self.milp.constant
        if self._optimum is None and not self._deadline.passed:
            self._optimum = self._run(min(seconds, self._deadline.left), above)
        return self._optimum if self._optimum is not None and self._optimum > above else None

    def _run(self, seconds: float, above: float) -> float | None:
        highs = self._highs
        # An LP's time limit counts all the runs so far.
        limit = highs.getRunTime() + max(seconds, 0.0)
        set_options(highs, objective_bound=-above / self.milp.money_unit, time_limit=limit)
        if run(highs) != Status.kOptimal:
            return None
        return float(-highs.getObjectiveValue() * self.milp.money_unit)

    def values(self) -> Vector:
        return _array(self._highs.getSolution().col_value) * self.milp.scales

    def column_duals(self) -> Vector:
        """What one more of each column would earn."""
        return -self.milp.money_unit * _array(self._highs.getSolution().col_dual) / self.milp.scales

    def row_duals(self) -> Vector:
        """What one more of each row's limit would earn."""
        duals = _array(self._highs.getSolution().row_dual)
        return -self.milp.money_unit * duals / self.milp.row_scales


def _array(numbers: list[float]) -> Vector:
    """Twice as fast as `np.array`, which first looks at every element's type."""
    return np.fromiter(numbers, float, len(numbers))


def polished(milp: Milp, values: Vector, seconds: float = inf) -> Vector | None:
    """A MIP's values made exact: whole numbers held, the rest solved again, nothing idle."""
    relaxation = Relaxation(milp.holding(milp.integers, np.round(values[milp.integers])))
    return None if relaxation.solve(seconds) is None else milp.tidied(relaxation.values())
