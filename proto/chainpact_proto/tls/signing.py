"""Signatures made with a party's certificate key, which anyone can check against the authority.

A signature is one string of bytes: its version, the time of signing, the signer's certificate,
and ECDSA over all of those, a purpose and the data. As it carries the certificate and the time,
it still verifies after that certificate is renewed or has expired.
"""

import struct
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from chainpact_proto.messages.failures import DistrustError
from chainpact_proto.tls.identity import Identity, identity_of

_VERSION = 1
_HEAD = struct.Struct(">BIH")  # version, seconds since 1970, length of the certificate
_ECDSA = ec.ECDSA(hashes.SHA256())
_OWN_DAYS = 36_500


class Signer(NamedTuple):
    identity: Identity
    signed_at: datetime  # by the signer's own clock
    certificate: x509.Certificate


def self_certified(key: ec.EllipticCurvePrivateKey, holder: Identity) -> x509.Certificate:
    """Where there is no authority. It vouches for its holder alone."""
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "Chainpact node")])
    uri = x509.UniformResourceIdentifier(holder.uri)
    since = datetime.now(UTC) - timedelta(days=1)
    return (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(since)
        .not_valid_after(since + timedelta(days=_OWN_DAYS))
        .add_extension(x509.SubjectAlternativeName([uri]), critical=False)
        .sign(key, hashes.SHA256())
    )


def certificate_in(signature: bytes) -> x509.Certificate:
    """The one that a signature carries, unchecked."""
    length = _HEAD.unpack_from(signature)[-1]
    return x509.load_der_x509_certificate(signature[_HEAD.size : _HEAD.size + length])


def sign(
    key: ec.EllipticCurvePrivateKey, certificate: x509.Certificate, purpose: str, data: bytes
) -> bytes:
    der = certificate.public_bytes(serialization.Encoding.DER)
    head = _HEAD.pack(_VERSION, int(datetime.now(UTC).timestamp()), len(der)) + der
    return head + key.sign(_signed_bytes(head, purpose, data), _ECDSA)


def verify(authority: x509.Certificate, purpose: str, data: bytes, signature: bytes) -> Signer:
    """Who signed `data` for `purpose`. Raises DistrustError unless the authority vouches for it."""
    try:
        version, seconds, length = _HEAD.unpack_from(signature)
        end = _HEAD.size + length
        certificate = certificate_in(signature)
        key = certificate.public_key()
    except (struct.error, ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        raise DistrustError("the signature is damaged") from None
    if version != _VERSION or not isinstance(key, ec.EllipticCurvePublicKey):
        raise DistrustError("the signature is damaged, or from a newer Chainpact")
    if not is_issued_by(certificate, authority) or not (holder := identity_of(certificate)):
        raise DistrustError("the signer's certificate is not from this federation's authority")
    try:
        key.verify(signature[end:], _signed_bytes(signature[:end], purpose, data), _ECDSA)
    except InvalidSignature:
        raise DistrustError(f"this is not what {holder} signed", holder.node) from None
    signed_at = datetime.fromtimestamp(seconds, UTC)
    if not certificate.not_valid_before_utc <= signed_at <= certificate.not_valid_after_utc:
        raise DistrustError(f"{holder} signed with a certificate not valid then", holder.node)
    return Signer(holder, signed_at, certificate)


def is_issued_by(certificate: x509.Certificate, authority: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return True


def _signed_bytes(head: bytes, purpose: str, data: bytes) -> bytes:
    """No TLS handshake, and no signature for another purpose, starts with the same bytes."""
    label = purpose.encode()
    return b"chainpact signature\0" + struct.pack(">H", len(label)) + label + head + data
