"""A node's side of quotes: what an order would cost it, and making an accepted one firm."""

from chainpact_node.quoting.quoter import Quoter

__all__ = ["Quoter"]
