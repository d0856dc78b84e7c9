"""A pass: all the way from free choices to a deal."""

from contextlib import suppress
from typing import NamedTuple

from chainpact_coordinator.negotiation.concluding import Conclusion
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.sifting import sift
from chainpact_coordinator.negotiation.stages import DIVE_STEP_COST, Window, dive, shape
from chainpact_coordinator.negotiation.standing import Standing
from chainpact_coordinator.negotiation.talks import NoAnswerError, Talks
from chainpact_proto.values import Step


class Care(NamedTuple):
    """How long each stage goes on, time allowing."""

    shaping: int
    dive_steps: int
    polishes: int = 0
    trials: int = 0
    # Shortlists to sift: of setups while trucks are loose, and of all choices at the end.
    resequencings: int = 0
    sifts: int = 0


HASTY, BRISK = Care(8, 2), Care(12, 3, polishes=1, trials=1)
STEADY, CAREFUL = Care(25, 6, polishes=2, trials=2), Care(60, 9, polishes=6, trials=3)
THOROUGH = Care(24, 5, resequencings=6, sifts=6)
UTMOST = Care(48, 9, resequencings=10, sifts=8)
# Lots take better shape under a firmer penalty than suits the valuations. Between rival sellers,
# though, whole lots must be able to change hands.
SHAPING_FIRMNESS, LEAST_SHAPING_FIRMNESS = 2.2, 0.5
RESEQUENCING_SHARE = 0.4


def make_pass(talks: Talks, standing: Standing, window: Window, care: Care) -> Exchange[None]:
    with suppress(NoAnswerError):
        yield from _make_whole(talks, care)
        if care.resequencings:
            # With whole trucks, a run cannot move unless those before and after it move too.
            yield from talks.round(Step.RELAX, loosen=True, **window._asdict())
            yield from sift(talks, care.resequencings, RESEQUENCING_SHARE)
            yield from _make_whole(talks, care)
        yield from Conclusion(talks, standing).reach(window, care.polishes, care.trials, care.sifts)


def _make_whole(talks: Talks, care: Care) -> Exchange[None]:
    pace, firmness = talks.pace, talks.firmness
    shaping = max(SHAPING_FIRMNESS / talks.rivals, LEAST_SHAPING_FIRMNESS)
    talks.firmness = firmness * shaping
    yield from shape(talks, pace.afford(care.shaping, 0.25))
    steps = pace.afford(care.dive_steps * DIVE_STEP_COST, 0.35) // DIVE_STEP_COST
    talks.firmness = firmness * shaping**0.5
    yield from dive(talks, max(1, steps))
    talks.firmness = 1.0
