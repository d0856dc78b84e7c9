"""The coordinator's record, in DuckDB: runs, rounds, lead times, valuations, deals, payments."""

from chainpact_coordinator.ledger.book import FILE_NAME, Ledger, StoredDeal
from chainpact_coordinator.ledger.database import LedgerInUseError

__all__ = ["FILE_NAME", "Ledger", "LedgerInUseError", "StoredDeal"]
