"""The course of a negotiation, written to the ledger in bulk."""

import time
from collections.abc import Sequence

from chainpact_coordinator.ledger.run import RunRecord
from chainpact_coordinator.negotiation.outcome import Deal, LeadTime, Observer, Progress

_LEAST_PAUSE = 2.0
# Waiting this many times as long as the last write took keeps writing near 1% of the time.
_PAUSE_PER_WRITING = 100


class Recorder(Observer):
    """Buffers rounds, lead times and deals. Only a run that can resume stores each deal at once."""

    def __init__(self, record: RunRecord) -> None:
        self._record = record
        self._rounds: list[tuple[object, ...]] = []
        self._lead_times: list[tuple[object, ...]] = []
        self._deals: list[tuple[int, float, Deal]] = []
        self._due = time.monotonic() + _LEAST_PAUSE
        ((self._survey_rounds,),) = record.select("survey_rounds FROM runs")
        self._stored_survey_rounds = self._survey_rounds

    def lead_times(self, round: int, lead_times: Sequence[LeadTime]) -> None:
        # A run may survey more than once, and counts on.
        self._survey_rounds += 1
        when, first = (self._record.run, self._survey_rounds), quickest(lead_times)
        self._lead_times += [(*when, *each, each in first) for each in lead_times]

    def progress(self, progress: Progress) -> None:
        when = self._record.run, progress.round, self._record.seconds()
        figures = progress.mismatch, progress.best_gain, progress.bound
        self._rounds.append((*when, progress.phase, *figures))
        if time.monotonic() >= self._due:
            self.flush()

    def deal(self, round: int, deal: Deal) -> None:
        self._deals.append((round, self._record.seconds(), deal))
        if self._record.resumable:
            self.flush()

    def flush(self) -> None:
        started = time.monotonic()
        database = self._record.database
        with database.transaction():
            database.insert("rounds", self._rounds)
            database.insert("lead_times", self._lead_times)
            if self._survey_rounds != self._stored_survey_rounds:
                self._record.update("runs SET survey_rounds = ?", "true", self._survey_rounds)
            self._record.add_deals(self._deals)
        self._rounds, self._lead_times, self._deals = [], [], []
        self._stored_survey_rounds = self._survey_rounds
        now = time.monotonic()
        self._due = now + max(_LEAST_PAUSE, _PAUSE_PER_WRITING * (now - started))


def quickest(lead_times: Sequence[LeadTime]) -> set[LeadTime]:
    """For each item at each buyer's site, the seller that delivers first; in a tie, by name."""
    slowest_first = sorted(lead_times, key=lambda each: (each.lead_time, each.seller), reverse=True)
    return set({(each.buyer, each.site, each.item): each for each in slowest_first}.values())
