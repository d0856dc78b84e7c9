"""Cutting a group of nodes into neighbourhoods that can each renegotiate on their own."""

from collections.abc import Sequence

import networkx as nx
import numpy as np


def regions(
    graph: "nx.DiGraph[str]", nodes: Sequence[str], size: int, random: np.random.Generator
) -> list[list[str]]:
    """Connected sets of 2 to `size` nodes, grown at random, with no node in two."""
    if size >= len(nodes):
        return [list(nodes)]
    left = dict.fromkeys(nodes[at] for at in random.permutation(len(nodes)))
    found = []
    while left:
        region = [left.popitem()[0]]
        while len(region) < size:
            # A node with more links into the region is listed more often, and so joins sooner.
            near = [n for node in region for n in nx.all_neighbors(graph, node) if n in left]
            if not near:
                break
            region.append(near[random.integers(len(near))])
            del left[region[-1]]
        if len(region) > 1:
            found.append(region)
    return found
