"""When a search has stopped paying."""

import numpy as np

from chainpact_coordinator.negotiation.budget import Budget
from chainpact_coordinator.negotiation.parameters import STOPPING


class StoppingRule:
    """It runs out with either the attempts or the rounds since the last progress."""

    def __init__(
        self, budget: Budget, fractions: int, gain: float, *, warm: bool, lumpy: bool
    ) -> None:
        self.idle_attempts = 0
        self._budget = budget
        self._share = STOPPING.warm_factor if warm else 1.0
        factor, (least, most) = STOPPING.lumpy_factor if lumpy else 1, STOPPING.rounds
        self._attempts = min(factor * (STOPPING.attempts[0] + fractions), STOPPING.attempts[1])
        self._rounds = least, factor * most
        self._gain, self._round = gain, budget.rounds

    def note_attempt(self, gain: float, turnover: float) -> None:
        """Small gains count once they add up to progress."""
        self.idle_attempts += 1
        if gain > self._gain + STOPPING.progress * turnover:
            self.idle_attempts, self._gain, self._round = 0, gain, self._budget.rounds

    def lasts(self, gap: float) -> bool:
        """`gap` is how far the bound is above the best deal, as a share of turnover."""
        rounds = float(np.clip(STOPPING.rounds_per_percent * 100 * gap, *self._rounds))
        return (
            gap > STOPPING.closed
            and self.idle_attempts < self._share * self._attempts
            and self._budget.rounds - self._round < self._share * rounds
        )
