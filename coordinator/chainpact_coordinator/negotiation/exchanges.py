"""Running several pieces of a negotiation in the same round trips."""

from collections.abc import Sequence
from typing import Any

from chainpact_coordinator.negotiation.talks import Exchange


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
