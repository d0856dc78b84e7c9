"""Reading PEM files, with errors that name the file."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from chainpact_proto.errors import InputError

Parsed = TypeVar("Parsed")

_MOST_BYTES = 2**22


def read_certificate(path: Path) -> x509.Certificate:
    return _read(path, "certificate", x509.load_pem_x509_certificate)


def read_request(path: Path) -> x509.CertificateSigningRequest:
    return _read(path, "certificate request", x509.load_pem_x509_csr)


def read_key(path: Path) -> PrivateKeyTypes:
    return _read(path, "private key", lambda data: load_pem_private_key(data, password=None))


def read_withdrawn(path: Path, authority: x509.Certificate) -> x509.CertificateRevocationList:
    listed = _read(path, "list of withdrawn certificates", x509.load_pem_x509_crl)
    if not listed.is_signature_valid(authority.public_key()):  # type: ignore[arg-type]
        raise InputError(f"{path} is not signed by this federation's authority")
    return listed


def _read(path: Path, what: str, parse: Callable[[bytes], Parsed]) -> Parsed:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES)
    except OSError as error:
        raise InputError(f"cannot read the {what} {path}: {error.strerror}") from error
    try:
        # Mail programs and Windows editors add byte-order marks, and save as UTF-16.
        wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
        lines = data.decode("utf-16" if wide else "utf-8-sig", errors="replace").splitlines()
        return parse("\n".join(filter(None, map(str.strip, lines))).encode())
    except (ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion) as error:
        raise InputError(f"{path} holds no {what} in unencrypted PEM form") from error
