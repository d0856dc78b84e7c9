"""A partner's signatures on deals, and its file of each committed deal with each partner."""

import logging
from collections.abc import Sequence

from cryptography.hazmat.primitives.asymmetric import ec

from chainpact_node.orders.signed import PURPOSE, document, signer_of
from chainpact_node.service.folder import NodeFolder
from chainpact_node.service.logs import event
from chainpact_proto.errors import InputError
from chainpact_proto.messages.book import book_text, signed_texts
from chainpact_proto.messages.deal import Prepare
from chainpact_proto.messages.failures import DistrustError, InvalidMessageError
from chainpact_proto.messages.orders import Signature, Update
from chainpact_proto.runtime.names import folder_names
from chainpact_proto.tls import pem, signing
from chainpact_proto.tls.credentials import Credentials
from chainpact_proto.tls.identity import COORDINATOR, Identity
from chainpact_proto.tls.trust import Trust

log = logging.getLogger(__name__)

OWN_CERTIFICATE = "signer.pem"


def signed_once(node: str, terms: Prepare) -> tuple[Signature, ...]:
    """For a node that ends with its run: under a new key, which is never stored."""
    key = ec.generate_private_key(ec.SECP256R1())
    certificate = signing.self_certified(key, Identity(node, node))
    texts = signed_texts(terms.deal, terms.book, node) if terms.book else {}
    return tuple(
        Signature(node, partner, terms.deal, signing.sign(key, certificate, PURPOSE, text))
        for partner, text in texts.items()
    )


class DealSigner:
    """Signs with the node's certificate or, without TLS, with a key that it certifies itself."""

    def __init__(
        self,
        folder: NodeFolder,
        identity: Identity,
        credentials: Credentials | None,
        trust: Trust | None,
    ) -> None:
        self._folder, self._identity, self._trust = folder, identity, trust
        self._authority = credentials and pem.read_certificate(credentials.authority)

    def sign(self, terms: Prepare) -> tuple[Signature, ...]:
        return tuple(
            Signature(self._identity.node, partner, terms.deal, self._signature(text))
            for partner, text in self._texts(terms).items()
        )

    def file(self, terms: Prepare, theirs: Sequence[Signature]) -> None:
        texts, offered = self._texts(terms), {each.signer: each.signature for each in theirs}
        folder = self._folder.deals / folder_names([terms.deal])[terms.deal]
        for partner, name in folder_names(texts).items():
            file, signatures = folder / f"{name}.json", {}
            if partner in offered and self._is_sound(texts[partner], offered[partner], partner):
                signatures[partner] = offered[partner]
            elif file.exists():
                continue
            signatures[self._identity.node] = self._signature(texts[partner])
            try:
                pem.write(file, document(texts[partner], signatures))
            except OSError as error:
                raise InputError(f"cannot write {file}: {error.strerror}") from error

    def check(self, update: Update) -> None:
        """With TLS, the node takes a book only under the coordinator's signature."""
        if self._trust is None:
            return
        text = book_text(update.book, self._identity.node)
        signature = update.signature.signature if update.signature else b""
        try:
            if (signer := self._trust.verify("book", text, signature)) != COORDINATOR:
                raise DistrustError(f"it is that of {signer}")
        except DistrustError as error:
            raise InvalidMessageError(f"the book's signature does not hold: {error}") from None

    def _texts(self, terms: Prepare) -> dict[str, bytes]:
        return signed_texts(terms.deal, terms.book, self._identity.node) if terms.book else {}

    def _is_sound(self, text: bytes, signature: bytes, partner: str) -> bool:
        try:
            if self._authority:
                signer_of(text, signature, partner, [self._authority])
        except DistrustError as error:
            log.error("%s's signature is not kept: %s", partner, error, extra=event("not signed"))
            return False
        return True

    def _signature(self, text: bytes) -> bytes:
        if self._trust:
            return self._trust.sign(PURPOSE, text)
        key_file = self._folder.state_file.with_name("signing-key.pem")
        key = pem.read_key(key_file) if key_file.exists() else pem.create_key(key_file)
        file = self._folder.deals / OWN_CERTIFICATE
        certificate = pem.read_certificate(file) if file.exists() else None
        if certificate is None or certificate.public_key() != key.public_key():
            certificate = signing.self_certified(key, self._identity)
            pem.write(file, pem.encoded(certificate))
        return signing.sign(key, certificate, PURPOSE, text)
