"""A deal between two parties as a file that anyone can check: its terms, and their signatures."""

import base64
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from cryptography import x509

from chainpact_proto.errors import InputError
from chainpact_proto.messages.book import SIGNED_FORMAT
from chainpact_proto.messages.failures import DistrustError, printable
from chainpact_proto.runtime.table import Table
from chainpact_proto.tls import signing
from chainpact_proto.tls.identity import identity_of

PURPOSE = "deal"
_MOST_BYTES = 2**28
# Where an object opens. No text can hold this, as its quotes are escaped.
_ROW = re.compile(r'(?<=[ \[])(?=\{"\w+": )|(?="signatures": \{)')


@dataclass(frozen=True)
class SignedDeal:
    """What two parties both signed. Periods are the federation's, and codes the agreed ones."""

    deal: str
    first_period: int
    signed_at: Mapping[str, datetime]  # by party, each by its own clock
    lines: Table
    charges: Table


def document(text: bytes, signatures: Mapping[str, bytes]) -> bytes:
    """`text` is what was signed. It is set out a row to a line, and compacted for checking."""
    encoded = {party: base64.b64encode(each).decode() for party, each in sorted(signatures.items())}
    return _ROW.sub("\n", json.dumps({"terms": json.loads(text), "signatures": encoded})).encode()


def verified(file: Path, authorities: Iterable[x509.Certificate]) -> SignedDeal:
    """Raises DistrustError unless each party's signature holds under one of the authorities."""
    terms, signatures = _read(file)
    text, trusted = json.dumps(terms, separators=(",", ":")).encode(), list(authorities)
    signed_at = {}
    for party in terms["parties"]:
        if party not in signatures:
            raise DistrustError(f"{printable(party)} has not signed it")
        signed_at[party] = signer_of(text, signatures[party], party, trusted).signed_at
    lines, charges = (_table(terms[name]) for name in ("lines", "charges"))
    return SignedDeal(terms["deal"], terms["first_period"], signed_at, lines, charges)


def signer_of(
    text: bytes, signature: bytes, party: str, authorities: Iterable[x509.Certificate]
) -> signing.Signer:
    """A node that certifies its own key vouches for itself alone."""
    fault = DistrustError(f"no certificate was given that vouches for {printable(party)}")
    for authority in authorities:
        if (holder := identity_of(authority)) and holder.node != party:
            continue
        try:
            signer = signing.verify(authority, PURPOSE, text, signature)
        except DistrustError as error:
            fault = error
            continue
        if signer.identity.node == party:
            return signer
        fault = DistrustError(f"{signer.identity} signed in place of {printable(party)}")
    raise fault


def _read(file: Path) -> tuple[dict[str, Any], dict[str, bytes]]:
    try:
        with file.open("rb") as source:
            content = json.loads(source.read(_MOST_BYTES), object_pairs_hook=_without_repeats)
        terms, parties = content.pop("terms"), content.pop("signatures")
        if terms["format_version"] > SIGNED_FORMAT:
            raise InputError(f"{file} was written by a newer Chainpact. Upgrade this one.")
        one, other = terms["parties"]
        if content or one == other or not all(isinstance(p, str) and p for p in (one, other)):
            raise ValueError
        return terms, {party: base64.b64decode(text) for party, text in parties.items()}
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from error
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise DistrustError("it is not a signed deal as a node writes one") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A person would read the first of two values, and the check the last."""
    if len(once := dict(pairs)) < len(pairs):
        raise ValueError
    return once


def _table(records: list[dict[str, Any]]) -> Table:
    return Table(tuple(records[0]) if records else (), [tuple(row.values()) for row in records])
