"""When a search counts as settled."""

from math import inf

import pytest

from chainpact_coordinator.negotiation.pace import Pace
from chainpact_coordinator.negotiation.patience import Patience

TURNOVER = 1e6


def attempts_until_settled(*, gap, rounds_each, gains=(), fractions=500, warm=False):
    pace, gains = Pace(None, None), iter(gains)
    patience = Patience(pace, fractions, 0.0, warm=warm)
    attempts, gain = 0, 0.0
    while patience.lasts(gap):
        attempts, pace.round_trips = attempts + 1, pace.round_trips + 2 * rounds_each
        gain += next(gains, 0.0)
        patience.note_attempt(gain, TURNOVER)
    return attempts


@pytest.mark.parametrize(("gap", "attempts"), [(0, 0), (0.002, 8), (0.02, 20), (inf, 30)])
def test_a_wider_gap_earns_more_rounds(gap, attempts):
    assert attempts_until_settled(gap=gap, rounds_each=100) == attempts


def test_few_fractions_need_few_attempts():
    assert attempts_until_settled(gap=inf, rounds_each=1, fractions=3) == 15


def test_small_gains_count_once_they_add_up():
    assert attempts_until_settled(gap=0.002, rounds_each=100, gains=[90, 90]) == 8
    assert attempts_until_settled(gap=0.002, rounds_each=100, gains=[90, 90, 90]) == 3 + 8


def test_a_warm_start_settles_sooner():
    assert attempts_until_settled(gap=0.02, rounds_each=100, warm=True) == 5
