"""gRPC channels and servers, set up the same way on every side."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc

from chainpact_proto.addresses import Address, parse_address, refuse_plain_text
from chainpact_proto.errors import InputError

MOST_MESSAGE_BYTES = 256 * 2**20
SECRET_KEY = "chainpact-secret"
NODE_KEY = "chainpact-node-bin"

_BOTH_ENDS: list[tuple[str, Any]] = [
    ("grpc.max_send_message_length", MOST_MESSAGE_BYTES),
    ("grpc.max_receive_message_length", MOST_MESSAGE_BYTES),
]
_CLIENT = [
    *_BOTH_ENDS,
    ("grpc.enable_http_proxy", 0),
    ("grpc.enable_retries", 0),
    ("grpc.use_local_subchannel_pool", 1),
]
_SERVER = [*_BOTH_ENDS, ("grpc.so_reuseport", 0)]


def open_channel(address: str) -> grpc.Channel:
    parsed = parse_address(address)
    refuse_plain_text(parsed)
    return grpc.insecure_channel(f"dns:///{parsed}", _CLIENT)


def start_server(
    address: str, service: str, methods: Mapping[str, Any], *, threads: int
) -> tuple[grpc.Server, str]:
    """A running server, and its address with the port filled in."""
    parsed = parse_address(address)
    refuse_plain_text(parsed)
    handler = grpc.method_handlers_generic_handler(f"chainpact.v1.{service}", dict(methods))
    server = grpc.server(ThreadPoolExecutor(threads), [handler], options=_SERVER)
    try:
        port = server.add_insecure_port(str(parsed))
    except RuntimeError:
        raise InputError(f"cannot listen on {parsed}: is the port in use?") from None
    server.start()
    return server, str(Address(parsed.host, port))
