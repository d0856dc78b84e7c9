"""Several nodes in one process, for a federation that runs on one machine."""

import hmac
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any

import grpc

from chainpact_node.model.rules import Rules
from chainpact_node.network.plan import Plan
from chainpact_node.network.resolve import resolve
from chainpact_node.network.types import Network
from chainpact_node.service.deals import DealLog
from chainpact_node.service.dispatcher import Dispatcher, failed
from chainpact_node.service.run_handler import RunHandler, Undertaking
from chainpact_node.service.state import State
from chainpact_node.tables import Tables
from chainpact_proto.messages.deal import Prepare
from chainpact_proto.messages.failures import Cause
from chainpact_proto.messages.orders import Signature
from chainpact_proto.messages.values import Request
from chainpact_proto.rpc.channels import SECRET_KEY, Server, exchanging
from chainpact_proto.runtime.addresses import ANY_LOOPBACK_PORT
from chainpact_proto.v1.service_pb2 import Calls, Replies

# After so long, the coordinator may have given up on the rest of a batch.
_PROMPT_SECONDS = 0.05

# What nodes have stored, by node, run and key. None stands for an entry that was deleted.
Checkpoint = dict[tuple[str, str, str], bytes | None]


class HostedPlanner:
    """Solves in this process, and forgets a run when the next begins."""

    def __init__(self, tables: Tables, rules: Rules | None) -> None:
        self._network = resolve(tables)
        self._rules = rules
        self.begin("", {})

    def begin(self, run: str, store: dict[str, bytes]) -> None:
        self.run, self.store = run, store
        self.handler = RunHandler(self._network, store, self._rules)

    def answer(self, run: str, request: Request[Any]) -> Any:
        if self.run and run != self.run:
            self.begin(run, {})
        self.run = run
        return self.handler.answer(request)

    def abandon(self) -> bool:
        """A solve cannot be stopped here, but deals do not wait for it."""
        return False

    def act(self) -> None:
        """The launcher collects the plans."""


class HostedSigner:
    def __init__(self, node: str) -> None:
        self._node = node

    def sign(self, terms: Prepare) -> tuple[Signature, ...]:
        if not (terms.book and (terms.book.lines or terms.book.charges)):
            return ()
        from chainpact_node.service.signing import signed_once  # A host starts sooner without.

        return signed_once(self._node, terms)

    def file(self, terms: Prepare, theirs: Sequence[Signature]) -> None:
        """It has no folder. Its deals are written beside the ledger."""


class Host:
    """A server on a free loopback port, which answers only callers who know the secret."""

    def __init__(self, secret: str) -> None:
        self._secret = secret.encode()
        self._planners: dict[str, HostedPlanner] = {}
        self._deals: dict[str, DealLog] = {}
        self._dispatchers: dict[str, Dispatcher] = {}
        self._reported: Checkpoint = {}
        methods = exchanging(self._exchange)
        self._server = Server(ANY_LOOPBACK_PORT, "Node", methods, threads=8)
        self.address = self._server.address

    def serve(
        self,
        tables: Mapping[str, Tables],
        rules: Rules | None = None,
        stored: Checkpoint | None = None,
    ) -> None:
        """Replace the nodes. Each gets its own tables, and what it had `stored` on a lost host."""
        self._planners, self._deals, self._dispatchers = {}, {}, {}
        for node, own in tables.items():
            self.add(node, own, rules)
        self._reported = dict(stored or {})
        stores: dict[tuple[str, str], dict[str, bytes]] = {}
        for (node, run, key), value in self._reported.items():
            stores.setdefault((node, run), {})[key] = value or b""
        for (node, run), store in stores.items():
            self._planners[node].begin(run, store)

    def checkpoint(self) -> Checkpoint:
        """The changes since the last call."""
        before, self._reported = (
            self._reported,
            {
                (node, planner.run, key): value
                for node, planner in self._planners.items()
                for key, value in planner.store.copy().items()
            },
        )
        changed = {key: it for key, it in self._reported.items() if before.get(key) is not it}
        return dict.fromkeys(before.keys() - self._reported.keys()) | changed

    def add(self, node: str, tables: Tables, rules: Rules | None = None) -> None:
        """Add one node, or replace it."""
        planner = self._planners[node] = HostedPlanner(tables, rules)
        deals = self._deals[node] = DealLog(State())
        signer = HostedSigner(node)
        self._dispatchers[node] = Dispatcher(node, planner, deals, discreet=False, signer=signer)

    def network(self, node: str) -> Network:
        return self._planners[node].handler.network

    def plan(self, node: str, name: str) -> Plan:
        """A plan that the node keeps in its latest run."""
        return self._planners[node].handler.plan(name)

    def reference(self, node: str) -> float | None:
        """The profit to which the node's gains are relative, once it has one."""
        return self._planners[node].handler.reference

    def undertaking(self, node: str) -> Undertaking:
        """The node's latest committed deal."""
        deal = self._deals[node].in_force()
        assert deal, "no deal is committed"
        return self._planners[node].handler.undertaking(deal.terms)

    def close(self) -> None:
        self._server.stop()

    def _exchange(self, data: bytes, context: grpc.ServicerContext) -> bytes:
        offered = dict(context.invocation_metadata()).get(SECRET_KEY, "")
        if not hmac.compare_digest(str(offered).encode(), self._secret):
            context.abort(grpc.StatusCode.UNAUTHENTICATED, "these nodes belong to another run")
        calls = Calls.FromString(data)
        replies = Replies(ticket=calls.ticket)
        arrived = perf_counter()
        for call in calls.calls:
            if dispatcher := self._dispatchers.get(call.node):
                waited = perf_counter() - arrived
                if waited > _PROMPT_SECONDS and not context.is_active():
                    break
                replies.replies.append(
                    dispatcher.dispatch(call, waited=waited, awaited=context.is_active)
                )
            else:
                replies.replies.append(failed(Cause.INVALID, "no node of that name is here"))
        return replies.SerializeToString()
