"""Gather vertices around their hubs, grow parts on that small graph, and refine on the way back."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from random import Random

import networkx as nx

from chainpact_coordinator.partition.growing import one_by_one, side_by_side
from chainpact_coordinator.partition.refining import IMBALANCE_PRICE, Adjacency, Assignment

# Gathering stops at about this many clusters for each part.
CLUSTERS_PER_PART = 4
# A graph gets fewer fresh starts the more vertices and edges it has.
MOST_STARTS = 16
START_BUDGET = 20_000
_GROWTHS = 2


def allot(sizes: Mapping[str, float], most: Mapping[str, int], count: int) -> dict[str, int]:
    """Share `count` parts among graphs so that the largest part is least. Each gets one or more."""
    counts = dict.fromkeys(sizes, 1)
    queue = sorted((-size, name) for name, size in sizes.items() if most[name] > 1)
    for _ in range(count - len(sizes)):
        if not queue:
            break
        _, name = heapq.heappop(queue)
        counts[name] += 1
        if counts[name] < most[name]:
            heapq.heappush(queue, (-sizes[name] / counts[name], name))
    return counts


def cut(graph: "nx.Graph[str]", count: int, ties: Iterable[Sequence[str]] = ()) -> list[list[str]]:
    """`count` parts, largest first; fewer only if `ties`, which stay together, force it."""
    bundles = tied_together(graph, ties)
    if len(bundles) > count > 1:
        number = {vertex: at for at, bundle in enumerate(bundles) for vertex in bundle}
        adjacency: Adjacency = [defaultdict(float) for _ in bundles]
        edges = (
            (min(number[a], number[b]), max(number[a], number[b]), float(edge["weight"]))
            for a, b, edge in graph.edges(data=True)
        )
        for first, second, weight in sorted(edges):
            if first != second and weight > 0:
                adjacency[first][second] += weight
                adjacency[second][first] += weight
        chosen = _best_parts(adjacency, [_size(graph, bundle) for bundle in bundles], count)
    else:
        chosen = [at if count > 1 else 0 for at in range(len(bundles))]
    parts: dict[int, list[str]] = defaultdict(list)
    for bundle, part in zip(bundles, chosen, strict=True):
        parts[part] += bundle
    return sorted(map(sorted, parts.values()), key=lambda part: (-_size(graph, part), part))


def tied_together(graph: "nx.Graph[str]", ties: Iterable[Sequence[str]]) -> list[list[str]]:
    """The sets of vertices that no cut may separate. Vertices outside the graph tie nothing."""
    bonds: nx.Graph[str] = nx.empty_graph(graph)
    for tie in ties:
        nx.add_path(bonds, [vertex for vertex in tie if vertex in graph])
    return sorted(map(sorted, nx.connected_components(bonds)))


def _size(graph: "nx.Graph[str]", vertices: Iterable[str]) -> float:
    return float(sum(graph.nodes[vertex]["size"] for vertex in vertices))


def _best_parts(adjacency: Adjacency, sizes: list[float], count: int) -> list[int]:
    weight = sum(sum(edges.values()) for edges in adjacency) / 2
    price = IMBALANCE_PRICE * (weight or 1.0) / sum(sizes)
    starts = START_BUDGET // (len(sizes) + sum(map(len, adjacency)))
    found = (
        _assign(adjacency, sizes, count, price, Random(seed))
        for seed in range(min(max(starts, 1), MOST_STARTS))
    )
    return min(found, key=lambda assignment: assignment.cost).parts


def _assign(
    adjacency: Adjacency, sizes: list[float], count: int, price: float, random: Random
) -> Assignment:
    clusters = _gather(adjacency, sizes, count, random)
    if max(clusters) + 1 > 0.95 * len(sizes):
        grown = (
            Assignment(adjacency, sizes, grow(adjacency, sizes, count, random), price).refine()
            for grow in (side_by_side, one_by_one) * _GROWTHS
        )
        return min(grown, key=lambda assignment: assignment.cost)
    coarse = _assign(*_contracted(adjacency, sizes, clusters), count, price, random)
    return Assignment(adjacency, sizes, [coarse.parts[at] for at in clusters], price).refine()


def _gather(adjacency: Adjacency, sizes: list[float], count: int, random: Random) -> list[int]:
    """A cluster for each vertex. Spokes choose first, so they join their hubs."""
    clusters, loads = list(range(len(sizes))), list(sizes)
    largest = sum(sizes) / count * random.uniform(0.4, 0.8)
    fewest = max(CLUSTERS_PER_PART * count // 2, len(sizes) // 2)
    left, joined = len(sizes), set()
    for vertex in sorted(clusters, key=lambda v: (len(adjacency[v]), random.random())):
        if vertex in joined or left <= fewest:
            continue
        pull: dict[int, float] = defaultdict(float)
        for neighbour, weight in adjacency[vertex].items():
            pull[clusters[neighbour]] += weight
        strongest = max(pull.values(), default=0.0)
        # A vertex whose own hub is full waits, rather than bind itself to a stranger.
        roomy = [
            cluster
            for cluster, weight in pull.items()
            if loads[cluster] + sizes[vertex] <= largest and 2 * weight >= strongest
        ]
        if roomy:
            hub = clusters[vertex] = max(roomy, key=lambda c: pull[c] / loads[c] ** 0.5)
            loads[hub] += sizes[vertex]
            joined.add(hub)
            left -= 1
    numbers = {cluster: at for at, cluster in enumerate(dict.fromkeys(clusters))}
    return [numbers[cluster] for cluster in clusters]


def _contracted(
    adjacency: Adjacency, sizes: list[float], clusters: list[int]
) -> tuple[Adjacency, list[float]]:
    loads = [0.0] * (max(clusters) + 1)
    between: Adjacency = [defaultdict(float) for _ in loads]
    for vertex, cluster in enumerate(clusters):
        loads[cluster] += sizes[vertex]
        for neighbour, weight in adjacency[vertex].items():
            if clusters[neighbour] != cluster:
                between[cluster][clusters[neighbour]] += weight
    return between, loads
