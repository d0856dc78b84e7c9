"""A certificate's holder, as the URI among its alternative names."""

from typing import NamedTuple
from urllib.parse import quote, unquote

from cryptography import x509

COORDINATOR_HOST = "coordinator.chainpact.invalid"
_COORDINATOR_URI = "chainpact://coordinator/"
_NODE_PREFIX = "chainpact://node/"


class Identity(NamedTuple):
    """One node of one owner or, with both blank, the coordinator."""

    node: str = ""
    owner: str = ""

    def __str__(self) -> str:
        if not self.node:
            return "the coordinator"
        return f"node {self.node!r}" + (f" of {self.owner!r}" if self.owner != self.node else "")

    @property
    def uri(self) -> str:
        if not self.node:
            return _COORDINATOR_URI
        return f"{_NODE_PREFIX}{quote(self.owner, safe='')}/{quote(self.node, safe='')}"


COORDINATOR = Identity()


def identity_of(signed: x509.Certificate | x509.CertificateSigningRequest) -> Identity | None:
    try:
        names = signed.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return None
    uris = names.get_values_for_type(x509.UniformResourceIdentifier)
    if uris == [_COORDINATOR_URI]:
        return COORDINATOR
    if len(uris) != 1 or not uris[0].startswith(_NODE_PREFIX):
        return None
    owner, _, node = uris[0].removeprefix(_NODE_PREFIX).partition("/")
    return Identity(unquote(node), unquote(owner)) if node and owner else None


def unique_host(serial_number: int) -> str:
    """A host name that one certificate alone bears. It is never looked up."""
    return f"s{serial_number:x}.chainpact.invalid"
