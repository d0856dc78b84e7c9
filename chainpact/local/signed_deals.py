"""The signed deals of nodes that end with their run, as files beside their ledger."""

from collections.abc import Iterator

from chainpact_coordinator.ledger import Ledger
from chainpact_coordinator.ledger.run import RunRecord
from chainpact_coordinator.settlement.agreement import Agreement
from chainpact_proto.errors import InputError
from chainpact_proto.messages.book import pairs_of, signed_text
from chainpact_proto.runtime.names import folder_names

FOLDER = "deals"


def file_signed_deal(ledger: Ledger, agreement: Agreement) -> None:
    """A file for each pair that trades across owners, and each party's certificate."""
    if ledger.database.path is None or len(set(agreement.owners.values())) < 2:
        return
    folder = ledger.database.path.with_name(FOLDER) / agreement.name
    try:
        for name, content in _files(RunRecord(ledger.database, agreement.run), agreement):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(
            f"cannot write the signed deal to {folder}: {error.strerror or error}. "
            "Move what is in its way, or choose another folder."
        ) from error


def _files(record: RunRecord, agreement: Agreement) -> Iterator[tuple[str, bytes]]:
    from chainpact_node.orders.signed import document
    from chainpact_proto.tls import pem, signing

    owners = agreement.owners
    signed = {(s.signer, s.partner): s.signature for s in record.signatures(agreement.number)}
    apart = [(one, other) for one, other in signed if owners.get(other) not in (None, owners[one])]
    any_by = {one: signed[one, other] for one, other in apart}
    for node, name in folder_names(any_by).items():
        yield f"{name}.pem", pem.encoded(signing.certificate_in(any_by[node]))
    books = pairs_of(agreement.book)
    pairs = {"\0".join(p): p for p in apart if p[0] < p[1]}  # In no name, and shown as _.
    for label, name in folder_names(pairs).items():
        one, other = pairs[label]
        text = signed_text(agreement.name, books[frozenset((one, other))], one, other)
        yield f"{name}.json", document(text, {one: signed[one, other], other: signed[other, one]})
