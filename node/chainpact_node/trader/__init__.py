"""A node's side of a negotiation."""

from chainpact_node.trader.trader import NotOpenError, Trader

__all__ = ["NotOpenError", "Trader"]
