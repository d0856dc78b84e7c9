"""Checking a signed deal, as a third party would."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from chainpact_proto.errors import PartnerError
from chainpact_proto.messages.failures import DistrustError

if TYPE_CHECKING:
    from chainpact_node.orders.signed import SignedDeal


def verify(
    file: str | PathLike[str], authority: str | PathLike[str] | Sequence[str | PathLike[str]]
) -> "SignedDeal":
    """The terms in a file from a partner's `deals` folder, if both parties signed exactly those.

    Args:
        file: one deal with one partner. `run` and `simulate` write such files too.
        authority: the federation's authority.pem or, where it has no TLS, each party's
            deals/signer.pem. Get them from their owners, and not from whoever shows the deal.

    Raises:
        PartnerError: the file was changed, or a signature is missing or is not that party's.
    """
    from chainpact_node.orders.signed import verified
    from chainpact_proto.tls.pem import read_certificate

    paths = [authority] if isinstance(authority, str | PathLike) else authority
    try:
        return verified(Path(file), [read_certificate(Path(path)) for path in paths])
    except DistrustError as error:
        raise PartnerError(f"{file} fails verification: {error}") from None
