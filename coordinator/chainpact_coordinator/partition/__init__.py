"""Cutting a weighted graph into parts of like size, around its hubs, through few and light edges.

Vertices carry a `size` above 0 and edges a `weight`. The same graph always gives the same parts.
"""

from chainpact_coordinator.partition.multilevel import allot, cut, tied_together

__all__ = ["allot", "cut", "tied_together"]
