"""How large a network may be. Each limit is tested before the work that it guards."""

from chainpact_node.tables.findings import UnreadableError

MOST_BYTES = 250_000_000
MOST_ROWS = 1_000_000
MOST_CELLS = 20_000_000
MOST_PERIODS = 10_000
MOST_ROW_PERIODS = 20_000_000
LONGEST_NAME = 500
LONGEST_DURATION = 100_000
LARGEST_NUMBER = 1e15


class Allowance:
    """What the files of one network may still take up of a limit."""

    def __init__(self, most: int, what: str) -> None:
        self.left = most
        self._refusal = f"the network has more than {most:,} {what}, which is the limit"

    def spend(self, amount: int, source: str) -> None:
        self.left -= amount
        if self.left < 0:
            raise UnreadableError(source, f"{self._refusal}. Remove what the plan does not need.")
