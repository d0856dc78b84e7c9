"""One node's work in one run, whichever process it happens in."""

from collections.abc import Callable, MutableMapping
from typing import Any

from chainpact_node.network import Network
from chainpact_node.plan import Plan
from chainpact_node.serving.vetting import objection
from chainpact_node.trader import NotOpenError, Trader
from chainpact_proto.deal import Prepare, Prepared, Vote
from chainpact_proto.failures import CallError, Cause
from chainpact_proto.validation import Conversation
from chainpact_proto.values import Describe, Request


class Desk:
    """Checks each request against the run so far, and hands it to whoever answers that kind."""

    def __init__(
        self,
        network: Network,
        store: MutableMapping[str, bytes],
        rules: Callable[[Any], None] | None = None,
    ) -> None:
        self.network = network
        self._store = store
        self._rules = rules
        self._trader = Trader(network, store, rules)
        self._conversation = Conversation(network.node)
        self._conversation.note(Describe(), self._trader.answer(Describe()))

    def answer(self, request: Request[Any]) -> object:
        self._conversation.check_request(request)
        if isinstance(request, Prepare):
            return self._vet(request)
        try:
            reply = self._trader.answer(request)
        except NotOpenError:
            raise CallError(Cause.NOT_OPEN, "no markets are open") from None
        self._conversation.note(request, reply)
        return reply

    def plan(self, name: str) -> Plan:
        """A kept plan. It comes from the store, so a solve that overran does not hold it up."""
        return Trader(self.network, self._store, self._rules).plan(name)

    def _vet(self, deal: Prepare) -> Prepared:
        try:
            plan = self.plan(deal.plan)
        except KeyError:
            return Prepared(Vote.REFUSED, f"it keeps no plan called {deal.plan!r}")
        reason = objection(self.network, plan, deal)
        return Prepared(Vote.REFUSED, reason) if reason else Prepared(Vote.READY)
