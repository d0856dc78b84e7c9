"""From whole choices to a deal: convergence, repair, and keeping it if it is better."""

from math import inf

from chainpact_coordinator.negotiation.admm.iteration import Admm
from chainpact_coordinator.negotiation.admm.penalty import Penalty
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.incumbent import Incumbent
from chainpact_coordinator.negotiation.parameters import COMPLETION, REPAIR, RepairPolicy
from chainpact_coordinator.negotiation.primal.add_drop import mend
from chainpact_coordinator.negotiation.primal.consensus_repair import repair_consensus
from chainpact_proto.messages.values import Step


class Completion:
    def __init__(self, admm: Admm, incumbent: Incumbent) -> None:
        self.admm, self._incumbent = admm, incumbent
        # A stiff penalty shakes the valuations by more than a soft one can start from.
        self._soft = admm.checkpoint()
        self._infeasible = False  # whether the choices have shown to be so together

    @property
    def lead(self) -> float:
        """How far the iterate seems to be ahead of the incumbent, as a share of turnover.

        Valuations that may be diverging overstate what it will cost to meet.
        """
        admm = self.admm
        gain = max(admm.estimate, admm.gain) if admm.firm else admm.estimate
        return (gain - self._incumbent.gain_of(admm.nodes)) / admm.turnover

    def secure(self) -> Exchange[None]:
        """Make a deal if that is quick, and leave the iterate as it was."""
        checkpoint = self.admm.checkpoint()
        if (yield from self._tighten(patiently=False)):
            yield from self.close(REPAIR.brief)
        self.admm.restore(checkpoint)

    def finish(self, *, patiently: bool = True) -> Exchange[None]:
        """Each time closing fails, more choices are opened."""
        admm = self.admm
        for failures in range(COMPLETION.attempts):
            if failures:
                admm.restore(self._soft)
                yield from mend(admm)
            if not (yield from self._tighten(patiently=patiently or admm.firm)):
                return
            if admm.firm and (yield from self._close_on_full_lines()):
                return
            if self._infeasible:
                continue
            if self.lead <= COMPLETION.large_lead:
                if not admm.firm:
                    yield from self.close(REPAIR.usual)
                return
            if (yield from self.close(REPAIR.limited)):
                return
            if admm.budget.rounds_left < COMPLETION.local_search.most:
                break
        if not self._infeasible or self.lead == inf:
            yield from self.close(REPAIR.last_resort)

    def close(self, policy: RepairPolicy = REPAIR.usual) -> Exchange[bool]:
        """True if the two sides met, whether or not the deal is better."""
        admm, checkpoint = self.admm, self.admm.checkpoint()
        if not (yield from repair_consensus(admm, policy)):
            admm.restore(checkpoint)
            return False
        if admm.weight < 1 or admm.firm:
            admm.valuations = self._soft.valuations.copy()
        yield from self._incumbent.consider(admm)
        return True

    def _close_on_full_lines(self) -> Exchange[bool]:
        """A repair that may change choices would open very many. So converge further instead."""
        admm, rule = self.admm, COMPLETION
        for step in range(rule.steps, rule.firm_steps):
            if self._infeasible or self._behind:
                break
            if not step % 2 and admm.mismatch < rule.closable:
                if (yield from self.close(REPAIR.brief)):
                    return True
                if admm.mismatch < rule.exact:
                    break
            yield from self._stiffen(step)
        return False

    def _tighten(self, *, patiently: bool) -> Exchange[bool]:
        """Bring the two sides close. False once they are behind, with nothing to mend."""
        admm, rule = self.admm, COMPLETION
        if patiently and not admm.firm and self.lead > -rule.hopeless / 4:
            timing = Penalty(rule.timing_scale)
            yield from admm.converge(admm.budget.afford(*rule.tightening), penalty=timing)
        self._soft, self._infeasible = admm.checkpoint(), False
        for step in range(rule.steps if patiently else rule.steps // 2):
            if self._behind:
                self._infeasible = admm.firm and self._diverged(rule.diverged)
                return self._infeasible
            before = admm.valuations.copy()
            if (yield from self._stiffen(step)) or self._infeasible:
                break
            if patiently and not admm.firm and admm.diverged_from(before, rule.diverged):
                # A choice was dropped that a partner needs, as only a stiff penalty shows.
                yield from admm.round(Step.IMPROVE, _tightened(step), repairs=rule.repairs)
        return True

    @property
    def _behind(self) -> bool:
        """The estimate is only as good as the two sides are close."""
        return self.lead < COMPLETION.least_lead - COMPLETION.error * self.admm.mismatch

    def _diverged(self, factor: float) -> bool:
        return self.admm.diverged_from(self._soft.valuations, factor)

    def _stiffen(self, step: int) -> Exchange[bool]:
        """True if that converges."""
        admm, rule, before = self.admm, COMPLETION, self.admm.mismatch
        admm.weight **= 0.5
        rounds = admm.budget.afford(*rule.tightening)
        within = rule.tolerance * rule.finer ** max(0, 2 * (step + 1 - rule.steps))
        converged = yield from admm.converge(rounds, within, _tightened(step))
        stalled = admm.firm and admm.mismatch > max(rule.stalled * before, within)
        self._infeasible = stalled and self._diverged(rule.firm_diverged)
        return converged


def _tightened(steps: int) -> Penalty:
    return Penalty(COMPLETION.stiffer**steps, COMPLETION.finer ** (steps + 1))
