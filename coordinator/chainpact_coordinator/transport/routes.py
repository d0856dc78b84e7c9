"""The ways in which a batch of calls can reach its nodes."""

from typing import Protocol

import grpc

from chainpact_proto.channels import SECRET_KEY, open_channel
from chainpact_proto.failures import printable
from chainpact_proto.v1.service_pb2 import Calls

_FINAL = {
    grpc.StatusCode.UNAUTHENTICATED: "it refused this coordinator",
    grpc.StatusCode.PERMISSION_DENIED: "it refused this coordinator",
    grpc.StatusCode.UNIMPLEMENTED: "it does not speak version 1 of the protocol",
    grpc.StatusCode.RESOURCE_EXHAUSTED: "a message passed a limit",
    grpc.StatusCode.INVALID_ARGUMENT: "it could not read the call",
}


class CutError(Exception):
    """The connection failed, and may work again."""


class RefusedError(Exception):
    """Trying again would not help."""


class Flight(Protocol):
    """A batch on its way."""

    def wait(self, seconds: float) -> bytes | None:
        """Its encoded replies, or None if they take longer. Raises CutError or RefusedError."""

    def cancel(self) -> None: ...


class Route(Protocol):
    owner: str | None  # as the other end's certificate states it

    def send(self, calls: Calls) -> Flight: ...

    def close(self) -> None: ...


class Dial:
    """The route to a node, or a host of nodes, that listens."""

    def __init__(self, address: str, *, secret: str = "") -> None:
        self.owner: str | None = None
        self._address = address
        self._metadata = ((SECRET_KEY, secret),) if secret else None
        self._connect()

    def send(self, calls: Calls) -> Flight:
        if self._cut:
            self._channel.close()
            self._connect()
        call = self._exchange.future(calls.SerializeToString(), metadata=self._metadata)
        return _Call(call, self)

    def close(self) -> None:
        self._channel.close()

    def _connect(self) -> None:
        self._cut = False
        self._channel = open_channel(self._address)
        self._exchange = self._channel.unary_unary("/chainpact.v1.Node/Exchange")  # type: ignore[var-annotated]

    def failure(self, error: grpc.RpcError) -> Exception:
        details = printable(error.details() or "", 300)
        if error.code() in _FINAL:
            return RefusedError(f"{_FINAL[error.code()]}: {details}")
        self._cut = True
        return CutError(f"nothing answers at {self._address}")


class _Call:
    def __init__(self, call: "grpc.Future[bytes]", route: Dial) -> None:
        self._call = call
        self._route = route

    def wait(self, seconds: float) -> bytes | None:
        try:
            return self._call.result(seconds)
        except grpc.FutureTimeoutError:
            return None
        except grpc.RpcError as error:
            raise self._route.failure(error) from None

    def cancel(self) -> None:
        self._call.cancel()
