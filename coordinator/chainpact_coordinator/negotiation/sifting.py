"""Sifting: one node makes one change, all adapt, and it stays only if the total gains.

A polish judges a change by a guess at how partners will respond, and misses most changes that
only shift deliveries in time. Here partners really do respond, at some five rounds a change.
"""

from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.stages import PROBES
from chainpact_coordinator.negotiation.talks import Talks
from chainpact_proto.values import Step

# Under a soft penalty the sides stay further apart, yet the estimate is right far sooner.
FIRMNESS = 0.15
FIRST_ROUNDS, LEAST_ROUNDS, MOST_ROUNDS = 15, 2, 10
# The estimate may be off by this share of the value on which the sides differ or still move.
DOUBT = 0.015
# A change must gain this share of turnover.
MARGIN = 5e-5
# Of the whole negotiation, for one sift. Large nodes look long for each change.
MOST_SHARE = 0.15


def sift(talks: Talks, rounds: int, daring: float) -> Exchange[bool]:
    """True if a change stayed. Nodes look for changes under the firmness `daring`."""
    pace, kept = talks.pace, False
    last_round, last_share = pace.rounds + rounds - MOST_ROUNDS, pace.share_used + MOST_SHARE
    talks.firmness = FIRMNESS
    yield from talks.converge(FIRST_ROUNDS)
    leaders = [talks.nodes[at] for at in talks.random.permutation(len(talks.nodes))]
    while leaders and pace.rounds < last_round and pace.share_used < last_share:
        leader, before, bookmark = leaders.pop(), talks.estimate, talks.bookmark()
        talks.firmness = daring
        change = talks.request(leader, Step.IMPROVE, effort=PROBES, single=True)
        talks.firmness = FIRMNESS
        yield from talks.hear({leader: change})
        if not talks.proposals[leader].changed:
            talks.go_back(bookmark, leader)
            continue
        leaders.insert(0, leader)
        if (yield from _gains_on(talks, before)):
            kept = True
        else:
            talks.go_back(bookmark, leader)
    talks.firmness = 1.0
    return kept


def _gains_on(talks: Talks, before: float) -> Exchange[bool]:
    for done in range(1, MOST_ROUNDS + 1):
        yield from talks.round()
        lead = (talks.estimate - before) / talks.turnover
        if done >= LEAST_ROUNDS and lead < -DOUBT * (talks.mismatch + talks.drift):
            break
    return lead > MARGIN
