"""From whole choices to a deal: polish them, agree on quantities, close, and keep it if better."""

from dataclasses import dataclass

from chainpact_coordinator.negotiation.closing import (
    FIRMLY,
    FOR_A_WHILE,
    IN_PASSING,
    INSISTING,
    Resolve,
    close,
)
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.sifting import sift
from chainpact_coordinator.negotiation.stages import POLISH_COST, Window, polish, try_out
from chainpact_coordinator.negotiation.standing import Standing
from chainpact_coordinator.negotiation.talks import AGREED, Talks

# Talks this share of their turnover behind the standing deal are not worth another polish. The
# closer they come to their end, the less they may lag.
HOPELESS = 0.02
# Closing tries everything for such a lead, as it does while there is no deal.
MUCH_AT_STAKE = 0.01
MENDS, MENDING_ROUNDS = 2, 6
# A polish that loses this share of turnover is taken back.
BLUNDER = 0.01
# Bold polishes shake a plan out of its ruts. Trials may be bolder, as they take back their errors.
POLISH_FIRMNESS, TRIAL_FIRMNESS = 0.7, 0.45
SIFTING_SHARE = 0.8
# Quantities find their best timing far sooner under a soft penalty.
TIMING_FIRMNESS = 0.3
# The last rounds get firmer and finer by these factors, which leaves closing less to settle.
FIRMER, FINER = 1.8, 0.6


@dataclass(frozen=True)
class Conclusion:
    talks: Talks
    standing: Standing

    @property
    def lead(self) -> float:
        """How far the talks seem to be ahead of the standing deal, as a share of turnover."""
        talks = self.talks
        return (talks.estimate - self.standing.gain_of(talks.nodes)) / talks.turnover

    def reach(
        self, window: Window, polishes: int = 0, trials: int = 0, sifts: int = 0
    ) -> Exchange[None]:
        talks = self.talks
        talks.firmness = 1.0
        yield from talks.converge(talks.pace.afford(8, 0.3))
        if (polishes or sifts) and self.lead > talks.mismatch:
            # A polish can also lose, and time can run out.
            bookmark = talks.bookmark()
            yield from self.close(IN_PASSING)
            talks.go_back(bookmark)
        if (yield from self._polish(window, polishes)):
            yield from self._try_out(window, trials)
            yield from sift(talks, sifts, SIFTING_SHARE)
            yield from self.finish(patiently=trials + sifts > 0)

    def finish(self, *, patiently: bool = True) -> Exchange[None]:
        talks = self.talks
        for mends_left in reversed(range(MENDS + 1)):
            if not (yield from self._agree(patiently=patiently)):
                return
            if self.lead <= MUCH_AT_STAKE:
                yield from self.close()
                return
            if not mends_left or talks.pace.rounds_left < 3 * POLISH_COST:
                yield from self.close(INSISTING)
                return
            bookmark = talks.bookmark()
            if (yield from self.close(FOR_A_WHILE)):
                return
            # The choices leave no room for a deal. Valuations soar where it is lacking, so a
            # polish finds the missing setup far sooner than the nodes' whole MILPs would.
            talks.go_back(bookmark)
            yield from talks.converge(MENDING_ROUNDS)
            yield from polish(talks, Window(), 1.0)

    def close(self, resolve: Resolve = FIRMLY) -> Exchange[bool]:
        """True if the two sides met, whether or not the deal is better."""
        talks = self.talks
        talks.span = talks.firmness = 1.0
        if closed := (yield from close(talks, resolve)):
            yield from self.standing.consider(talks)
        return closed

    def _polish(self, window: Window, times: int) -> Exchange[bool]:
        """False if the talks turn out to be hopeless."""
        talks, pace = self.talks, self.talks.pace
        for done in range(times):
            if done and self.lead < -HOPELESS / done:
                return False
            if pace.rounds_left < 3 * POLISH_COST:
                break
            before, bookmark = self.lead, talks.bookmark()
            if not (yield from polish(talks, window, POLISH_FIRMNESS)):
                break
            yield from talks.converge(pace.afford(6, 0.3))
            if self.lead < before - BLUNDER:
                talks.go_back(bookmark, *talks.nodes)
        return True

    def _try_out(self, window: Window, times: int) -> Exchange[None]:
        for done in range(times):
            if done and (self.lead < -HOPELESS / 4 or self.talks.pace.rounds_left < POLISH_COST):
                return
            if not (yield from try_out(self.talks, window, TRIAL_FIRMNESS)):
                return

    def _agree(self, *, patiently: bool) -> Exchange[bool]:
        """Bring the two sides close. False once the talks are plainly behind."""
        talks, pace = self.talks, self.talks.pace
        if patiently and self.lead > -HOPELESS / 4:
            talks.firmness = TIMING_FIRMNESS
            yield from talks.converge(pace.afford(8, 0.15))
            talks.firmness = 1.0
        for done in range(4 if patiently else 2):
            talks.firmness, talks.span = FIRMER**done, FINER ** (done + 1)
            # The estimate is only as good as the two sides are close.
            if self.lead < 1e-6 - 0.3 * talks.mismatch:
                return False
            if (yield from talks.converge(pace.afford(8, 0.15), AGREED / 5)):
                break
        return True
