"""Who pays whom once a deal is found."""

from chainpact_coordinator.settlement.counterfactuals import settle, time_share
from chainpact_coordinator.settlement.statements import (
    Account,
    Entry,
    Settlement,
    draw_up,
    priced_trades,
    trades_between_owners,
)

__all__ = [
    "Account",
    "Entry",
    "Settlement",
    "draw_up",
    "priced_trades",
    "settle",
    "time_share",
    "trades_between_owners",
]
