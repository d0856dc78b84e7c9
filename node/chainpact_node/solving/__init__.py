"""Solving compiled models with HiGHS."""

from chainpact_node.solving.highs import Solution
from chainpact_node.solving.whole import solve

__all__ = ["Solution", "solve"]
