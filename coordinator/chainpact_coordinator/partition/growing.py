"""Two ways to a first partition. In both, a part takes the free vertex that it pulls hardest."""

import heapq
from collections import defaultdict
from random import Random

from chainpact_coordinator.partition.refining import Adjacency


def side_by_side(adjacency: Adjacency, sizes: list[float], count: int, random: Random) -> list[int]:
    """All parts grow at once from large vertices, the lightest first. It suits hubs."""
    growth = _Growth(adjacency, sizes, count, random)
    loads = [(0.0, part) for part in range(count)]
    while growth.free:
        load, part = loads[0]
        heapq.heapreplace(loads, (load + growth.extend(part, beside=part), part))
    return growth.parts


def one_by_one(adjacency: Adjacency, sizes: list[float], count: int, random: Random) -> list[int]:
    """Each part starts where the last one ended. It suits long chains and rings."""
    growth, left = _Growth(adjacency, sizes, count, random), sum(sizes)
    for part, later in enumerate(reversed(range(count))):
        load = growth.extend(part, beside=max(part - 1, 0))
        while growth.free > later and (not later or load < left / (later + 1)):
            load += growth.extend(part, beside=part)
        left -= load
    return growth.parts


class _Growth:
    def __init__(
        self, adjacency: Adjacency, sizes: list[float], count: int, random: Random
    ) -> None:
        self.parts, self.free = [-1] * len(sizes), len(sizes)
        self._adjacency, self._sizes = adjacency, sizes
        self._order = sorted(range(len(sizes)), key=lambda v: sizes[v] * random.uniform(0.5, 1))
        self._pulls: list[dict[int, float]] = [defaultdict(float) for _ in range(count)]
        self._frontiers: list[list[tuple[float, int]]] = [[] for _ in range(count)]

    def extend(self, part: int, *, beside: int) -> float:
        """Add a neighbour of the part `beside`, or else a large vertex, and return its size."""
        frontier = self._frontiers[beside]
        while frontier and self.parts[frontier[0][1]] >= 0:
            heapq.heappop(frontier)
        while self.parts[self._order[-1]] >= 0:
            self._order.pop()
        vertex = frontier[0][1] if frontier else self._order[-1]
        self.parts[vertex] = part
        self.free -= 1
        for neighbour, weight in self._adjacency[vertex].items():
            self._pulls[part][neighbour] += weight
            heapq.heappush(self._frontiers[part], (-self._pulls[part][neighbour], neighbour))
        return self._sizes[vertex]
