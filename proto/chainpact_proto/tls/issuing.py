"""A federation's authority: making it, asking it for a certificate, signing and withdrawing."""

import os
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from chainpact_proto.errors import InputError
from chainpact_proto.tls import pem
from chainpact_proto.tls.identity import (
    COORDINATOR,
    COORDINATOR_HOST,
    Identity,
    identity_of,
    unique_host,
)

AUTHORITY = "authority.pem"
AUTHORITY_KEY = "authority-key.pem"
WITHDRAWN = "withdrawn.pem"
KEY = "key.pem"
REQUEST = "request.pem"
_ISSUED = "issued"
_AUTHORITY_DAYS = 3650
# So that a new certificate works on a machine whose clock is a little behind.
_CLOCK_SLACK = timedelta(hours=1)
_PEM = serialization.Encoding.PEM


def create_authority(folder: Path) -> None:
    key = _create_key(folder / AUTHORITY_KEY)
    serial_number = x509.random_serial_number()
    name = _name(f"Chainpact authority {serial_number % 2**32:08x}")
    now = datetime.now(UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), serial_number)
        .not_valid_before(now - _CLOCK_SLACK)
        .not_valid_after(now + timedelta(days=_AUTHORITY_DAYS))
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(_usage(authority=True), critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
    _write(folder / AUTHORITY, certificate.public_bytes(_PEM))
    Authority(folder).publish([])


def request_certificate(folder: Path, holder: Identity) -> str:
    """Write a request, and a private key unless there is one. Returns the key's fingerprint."""
    key = pem.read_key(folder / KEY) if (folder / KEY).exists() else _create_key(folder / KEY)
    names = x509.SubjectAlternativeName([x509.UniformResourceIdentifier(holder.uri)])
    request = (
        x509.CertificateSigningRequestBuilder(_subject(holder))
        .add_extension(names, critical=False)
        .sign(_elliptic(key, folder / KEY), hashes.SHA256())
    )
    _write(folder / REQUEST, request.public_bytes(_PEM))
    return fingerprint(request)


def fingerprint(signed: x509.Certificate | x509.CertificateSigningRequest) -> str:
    """Of the public key: short enough to compare over the telephone."""
    digest = hashes.Hash(hashes.SHA256())
    digest.update(
        signed.public_key().public_bytes(
            serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
        )
    )
    return digest.finalize()[:16].hex("-", 2)


class Authority:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._certificate = pem.read_certificate(folder / AUTHORITY)
        self._key = _elliptic(pem.read_key(folder / AUTHORITY_KEY), folder / AUTHORITY_KEY)

    def sign(
        self, request_file: Path, holder: Identity, out: Path, *, days: float
    ) -> x509.Certificate:
        """Certify a request's key for `holder`. Nothing else in the request is copied."""
        request = pem.read_request(request_file)
        if not request.is_signature_valid:
            raise InputError(f"{request_file} was altered after it was made. Ask for it again.")
        if (claimed := identity_of(request)) != holder:
            raise InputError(f"{request_file} is for {claimed or 'no role'}, not for {holder}")
        if out.exists():
            pem.read_certificate(out)  # a slip of the hand must not replace a key
            if out.samefile(self._folder / AUTHORITY):
                raise InputError(f"{out} is the authority's own certificate. Choose another file.")
        now, last_day = datetime.now(UTC), self._certificate.not_valid_after_utc
        if last_day < now:
            raise InputError(f"the authority expired on {last_day:%Y-%m-%d}. Create a new one.")
        until = min(now + timedelta(days=min(days, _AUTHORITY_DAYS)), last_day)
        certificate = self._certify(request, holder, now - _CLOCK_SLACK, until)
        for file in (self._folder / _ISSUED / f"{certificate.serial_number:x}.pem", out):
            _write(file, certificate.public_bytes(_PEM))
        return certificate

    def issued(self) -> list[x509.Certificate]:
        certificates = map(pem.read_certificate, (self._folder / _ISSUED).glob("*.pem"))
        return sorted(certificates, key=lambda certificate: certificate.not_valid_before_utc)

    def withdrawn(self) -> list[x509.RevokedCertificate]:
        return list(pem.read_withdrawn(self._folder / WITHDRAWN, self._certificate))

    def withdrawn_keys(self) -> set[str]:
        """The fingerprints of the keys of withdrawn certificates."""
        listed = {entry.serial_number for entry in self.withdrawn()}
        return {fingerprint(each) for each in self.issued() if each.serial_number in listed}

    def withdraw(self, node: str) -> int:
        """Withdraw every certificate issued so far to a node ("": the coordinator)."""
        serial_numbers = {
            certificate.serial_number
            for certificate in self.issued()
            if (holder := identity_of(certificate)) and holder.node == node
        }
        if not serial_numbers:
            raise InputError(f"{self._folder} has issued no certificate to {Identity(node, node)}")
        earlier = self.withdrawn()
        fresh = sorted(serial_numbers - {entry.serial_number for entry in earlier})
        now = datetime.now(UTC)
        self.publish([*earlier, *(x509.RevokedCertificateBuilder(n, now).build() for n in fresh)])
        return len(fresh)

    def publish(self, withdrawn: Iterable[x509.RevokedCertificate]) -> None:
        builder = (
            x509.CertificateRevocationListBuilder()
            .issuer_name(self._certificate.subject)
            .last_update(datetime.now(UTC) - _CLOCK_SLACK)
            .next_update(datetime.now(UTC) + timedelta(days=_AUTHORITY_DAYS))
        )
        for entry in withdrawn:
            builder = builder.add_revoked_certificate(entry)
        listed = builder.sign(self._key, hashes.SHA256())
        _write(self._folder / WITHDRAWN, listed.public_bytes(_PEM))

    def _certify(
        self,
        request: x509.CertificateSigningRequest,
        holder: Identity,
        since: datetime,
        until: datetime,
    ) -> x509.Certificate:
        serial_number = x509.random_serial_number()
        hosts = [unique_host(serial_number), *([COORDINATOR_HOST] if holder == COORDINATOR else [])]
        names = [x509.UniformResourceIdentifier(holder.uri), *map(x509.DNSName, hosts)]
        both_ends = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        signer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key())
        issuer, key = self._certificate.subject, request.public_key()
        return (
            x509.CertificateBuilder(issuer, _subject(holder), key, serial_number)
            .not_valid_before(since)
            .not_valid_after(until)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_usage(authority=False), critical=True)
            .add_extension(x509.ExtendedKeyUsage(both_ends), critical=False)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(signer, critical=False)
            .sign(self._key, hashes.SHA256())
        )


def _subject(holder: Identity) -> x509.Name:
    return _name("Chainpact node" if holder.node else "Chainpact coordinator")


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _usage(*, authority: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=authority,
        crl_sign=authority,
        encipher_only=False,
        decipher_only=False,
    )


def _elliptic(key: object, path: Path) -> ec.EllipticCurvePrivateKey:
    if not isinstance(key, ec.EllipticCurvePrivateKey):
        raise InputError(f"{path} is not an elliptic-curve key")
    return key


def _create_key(path: Path) -> ec.EllipticCurvePrivateKey:
    if path.exists():
        raise InputError(f"{path} exists already, and a private key is never replaced")
    key = ec.generate_private_key(ec.SECP256R1())
    unencrypted = serialization.NoEncryption()
    _write(path, key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, unencrypted), 0o600)
    return key


def _write(path: Path, data: bytes, mode: int = 0o644) -> None:
    """Whole or not at all: a running node may read the file at any moment."""
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with os.fdopen(os.open(aside, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)
