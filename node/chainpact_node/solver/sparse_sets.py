"""Many sets at once, as the rows of a sparse array, and paths and flows in a graph that is one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from chainpact_proto.messages.values import Indices, Vector


def positive(matrix: Any) -> Any:
    # In older SciPy a maximum shares the matrix's indices, and dropping zeros would spoil it.
    part = sparse.csr_array(matrix.maximum(0), copy=True)
    part.eliminate_zeros()
    return part


def stacked(matrices: list[Any]) -> Any:
    return sparse.csr_array(sparse.vstack(matrices))


def entries(matrix: Any) -> tuple[Indices, Indices]:
    """The rows and columns of `matrix.data`, which is sorted first."""
    matrix.sum_duplicates()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return rows, matrix.indices.astype(np.int64)


def values_at(matrix: Any, rows: Indices, columns: Indices) -> Vector:
    matrix.sum_duplicates()  # Sorted rows are searched faster.
    return np.asarray(matrix[rows, columns], float) if len(rows) else np.empty(0)


def distinct(matrix: Any) -> Indices:
    """One of each kind of row, told apart by a random sum."""
    sums = matrix @ np.random.default_rng(0).random(matrix.shape[1])
    return np.unique(sums, return_index=True)[1]


def spans(starts: Indices, ends: Indices) -> tuple[Indices, Indices]:
    """Every number from each start to before its end: which span it is in, and the number."""
    lengths = ends - starts
    which = np.repeat(np.arange(len(starts)), lengths)
    return which, np.arange(len(which)) + (ends - np.cumsum(lengths))[which]


def graph_of(starts: Indices, ends: Indices, size: int) -> Any:
    return sparse.csr_array((np.ones(len(starts), bool), (starts, ends)), (size, size))


def parts_of(graph: Any) -> Indices:
    """For each node, the number of its connected part."""
    parts: Indices = connected_components(graph, directed=False)[1].astype(np.int64)
    return parts


def reachable(sets: Any, graph: Any) -> Any:
    """Each set of nodes with all to which it has a path."""
    found = new = sets > 0
    while new.nnz:
        new = (new @ graph) > found
        found = found + new
    return found


def source_side(
    starts: Indices, ends: Indices, capacities: Vector, source: int
) -> NDArray[np.bool_]:
    """For each node before `source`, whether it is on that side of the nearest minimum cut.

    The sink is the node after `source`. Capacities are whole numbers.
    """
    kept, size = capacities > 0, source + 2
    at = starts[kept].astype(np.int32), ends[kept].astype(np.int32)
    graph = sparse.csr_array((capacities[kept].astype(np.int32), at), (size, size))
    room = positive(graph - maximum_flow(graph, source, source + 1).flow)
    reached = np.zeros(size, bool)
    reached[breadth_first_order(room, source, return_predecessors=False)] = True
    return reached[:source]
