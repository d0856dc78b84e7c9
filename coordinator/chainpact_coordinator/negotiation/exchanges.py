"""Pieces of a negotiation, and running several in the same round trips.

An exchange is a generator: it yields requests by node, is sent their replies, and returns what it
found. So it reads as a plain procedure, yet one loop does all the asking, timing and reporting.
"""

from collections.abc import Generator, Sequence
from typing import Any, TypeAlias, TypeVar

from chainpact_proto.values import Request

Found = TypeVar("Found")
Exchange: TypeAlias = Generator[dict[str, Request[Any]], dict[str, Any], Found]


def together(exchanges: Sequence[Exchange[Any]]) -> Exchange[None]:
    """Run exchanges that share no node side by side, until all have ended."""
    waiting: dict[Exchange[Any], Any] = dict.fromkeys(exchanges)
    while True:
        asking = {}
        for exchange, replies in waiting.items():
            try:
                asking[exchange] = exchange.send(replies)
            except StopIteration:
                continue
        if not asking:
            return
        replies = yield {n: request for each in asking.values() for n, request in each.items()}
        waiting = {each: {n: replies[n] for n in asked} for each, asked in asking.items()}
