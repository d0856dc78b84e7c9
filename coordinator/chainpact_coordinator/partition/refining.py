"""Improving a partition by moving one vertex at a time, after Fiduccia and Mattheyses."""

import heapq
from collections import defaultdict
from typing import TypeAlias

# For each vertex 0..n-1, the weight of its edge to each neighbour.
Adjacency: TypeAlias = list[dict[int, float]]

# A part may be this share of the mean size for free.
SMALLEST, LARGEST = 0.7, 1.2
# Beyond that, a share of the total size costs this many times that share of the total weight.
IMBALANCE_PRICE = 6.0
# Moves that may lose in a row, in the hope of a later gain.
PATIENCE = 25
_PASSES = 8
_TINY = 1e-9


class Assignment:
    """A part for every vertex. Its cost is the weight cut plus a penalty for imbalance."""

    def __init__(
        self, adjacency: Adjacency, sizes: list[float], parts: list[int], price: float
    ) -> None:
        self.parts = parts
        self._adjacency, self._sizes, self._price = adjacency, sizes, price
        count = max(parts) + 1
        self._mean = sum(sizes) / count
        self._loads, self._members = [0.0] * count, [0] * count
        self._pull: list[dict[int, float]] = [defaultdict(float) for _ in parts]
        for vertex, part in enumerate(parts):
            self._loads[part] += sizes[vertex]
            self._members[part] += 1
            for neighbour, weight in adjacency[vertex].items():
                self._pull[neighbour][part] += weight
        self._lightest = self._loads.index(min(self._loads))

    @property
    def cost(self) -> float:
        crossing = sum(
            weight
            for own, pull in zip(self.parts, self._pull, strict=True)
            for part, weight in pull.items()
            if part != own
        )
        return crossing / 2 + sum(map(self._penalty, self._loads))

    def refine(self) -> "Assignment":
        for _ in range(_PASSES):
            if not self._pass():
                break
        return self

    def _pass(self) -> bool:
        """Move each vertex at most once, best first, and keep the moves up to the best point."""
        queue = [(self._best_move(vertex)[0], vertex) for vertex in range(len(self.parts))]
        heapq.heapify(queue)
        moved: dict[int, int] = {}
        change, best, kept = 0.0, 0.0, 0
        while queue and len(moved) - kept < PATIENCE:
            expected, vertex = heapq.heappop(queue)
            loss, part = self._best_move(vertex)
            if vertex in moved or part == self.parts[vertex]:
                continue
            if loss > expected + _TINY:
                heapq.heappush(queue, (loss, vertex))
                continue
            moved[vertex] = self.parts[vertex]
            self._move(vertex, part)
            change += loss
            if change < best - _TINY:
                best, kept = change, len(moved)
            for neighbour in self._adjacency[vertex]:
                if neighbour not in moved:
                    heapq.heappush(queue, (self._best_move(neighbour)[0], neighbour))
        for vertex, part in list(moved.items())[kept:]:
            self._move(vertex, part)
        return kept > 0

    def _best_move(self, vertex: int) -> tuple[float, int]:
        """The least loss by moving it, and where to. A part's last vertex stays."""
        own, size, pull = self.parts[vertex], self._sizes[vertex], self._pull[vertex]
        best = float("inf"), own
        if self._members[own] == 1:
            return best
        loads, penalty = self._loads, self._penalty
        leaving = pull.get(own, 0.0) + penalty(loads[own] - size) - penalty(loads[own])
        for part in (*pull, self._lightest):
            if part != own:
                entering = penalty(loads[part] + size) - penalty(loads[part]) - pull.get(part, 0.0)
                best = min(best, (leaving + entering, part))
        return best

    def _move(self, vertex: int, part: int) -> None:
        old, self.parts[vertex] = self.parts[vertex], part
        self._loads[old] -= self._sizes[vertex]
        self._loads[part] += self._sizes[vertex]
        self._members[old] -= 1
        self._members[part] += 1
        self._lightest = self._loads.index(min(self._loads))
        for neighbour, weight in self._adjacency[vertex].items():
            pull = self._pull[neighbour]
            pull[part] += weight
            pull[old] -= weight
            if pull[old] < _TINY:
                del pull[old]

    def _penalty(self, load: float) -> float:
        excess = max(load - LARGEST * self._mean, SMALLEST * self._mean - load, 0.0)
        # The square makes two parts that are somewhat too large better than one that is far so.
        return self._price * excess * (1 + excess / self._mean)
