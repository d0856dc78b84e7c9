"""A formulation as one matrix: the same as Pyomo compiles, in a fraction of the time."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from chainpact_node.model.formulation import Formulation, Sums
from chainpact_proto.errors import InfeasibleError
from chainpact_proto.messages.values import Indices, Vector


class StandardForm(NamedTuple):
    """A variable that nothing uses has no column, and a constraint that says nothing no row."""

    variables: Indices  # each column's number in the formulation
    constraints: Indices  # and each row's
    gains: Vector
    constant: float
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]
    matrix: Any
    row_lower: Vector
    row_upper: Vector


def standard_form(stated: Formulation) -> StandardForm:
    count, lows, highs = len(stated.most), np.array(stated.lows), np.array(stated.highs)
    gains, matrix = _matrix(stated.profit, count).toarray()[0], _matrix(stated.bodies, count)
    empty = np.diff(matrix.indptr) == 0
    if np.any(empty & ((lows > 0) | (highs < 0))):
        raise InfeasibleError("a limit can never hold, whatever is planned")
    rows = np.flatnonzero(~empty & ((lows > -inf) | (highs < inf)))
    matrix = matrix[rows].tocsc()
    columns = _in_pyomo_order(stated, np.flatnonzero((gains != 0) | (np.diff(matrix.indptr) > 0)))
    return StandardForm(
        variables=columns,
        constraints=rows,
        gains=gains[columns],
        constant=0.0,
        lower=np.zeros(len(columns)),
        upper=np.array(stated.most)[columns],
        integer=np.array(stated.integer, bool)[columns],
        matrix=matrix[:, columns],
        row_lower=lows[rows],
        row_upper=highs[rows],
    )


def _matrix(sums: Sums, variables: int) -> Any:
    places = np.array(sums.variables, np.int32), np.array(sums.starts, np.int32)
    matrix = sparse.csr_array((np.array(sums.factors), *places), shape=(len(sums), variables))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _in_pyomo_order(stated: Formulation, variables: Indices) -> Indices:
    """Families in the order of their first mention. Kept plans are vectors, and rely on it."""
    sizes = [len(stated.members[family.name]) for family in stated.variable_families]
    family_of = np.repeat(np.arange(len(sizes)), sizes)
    mentions = np.array(stated.profit.variables + stated.bodies.variables)
    mentioned, first = np.unique(family_of[mentions], return_index=True)
    rank = np.zeros(len(sizes), np.int64)
    rank[mentioned] = first
    return variables[np.argsort(rank[family_of[variables]], kind="stable")]
