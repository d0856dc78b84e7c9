"""What a negotiation keeps back for finishing."""

import pytest

from chainpact_coordinator.negotiation.budget import Budget


def kept(budget):
    return budget.seconds - budget.seconds_used - budget.deadline.left


def test_less_is_kept_back_as_rounds_get_faster():
    budget = Budget(100_000, None)
    for _ in range(50):
        budget.time_round(5000)
    budget.keep_back(8, 0.01, 0.2)
    assert kept(budget) == pytest.approx(20_000, rel=0.01)
    for seconds, expected in ((500, 4000), (5000, 4000), (1, 1000)):
        for _ in range(50):
            budget.time_round(seconds)
        assert kept(budget) == pytest.approx(expected, rel=0.01)


def test_rounds_that_were_kept_back_can_be_given_out():
    budget = Budget(None, 100)
    budget.keep_back(8, 0.01, 0.2)
    budget.round_trips = 2 * 93
    assert budget.out_of_rounds
    budget.keep_back(0)
    assert budget.rounds_left == 7
