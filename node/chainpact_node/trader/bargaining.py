"""Answering a round's valuations and targets with quantities."""

from math import inf
from time import monotonic

import numpy as np

from chainpact_node.solving.choices import Choices
from chainpact_node.solving.highs import Relaxation, polished, solve_mip
from chainpact_node.solving.milp import Milp
from chainpact_node.trader.penalty import Penalty
from chainpact_proto.values import Indices, Propose, Step, Vector


class Bargainer:
    """One warm relaxation of the node's MILP, whose choices carry over from round to round."""

    def __init__(self, milp: Milp, trades: Indices, signs: Vector) -> None:
        self.milp = milp
        self._trades, self._signs = trades, signs
        self._load(milp.tightened())

    def _load(self, milp: Milp) -> None:
        self.penalty = Penalty(milp, self._trades, self._signs)
        self.relaxation = Relaxation(self.penalty.milp)
        self.choices = Choices(self.relaxation)

    def has_room(self) -> bool:
        """Whether even the relaxation has a solution."""
        if self.relaxation.solve() is None:
            self._load(self.milp)
        return self.relaxation.solve() is not None

    def undecided(self, solution: Vector) -> int:
        return len(self.choices.fractional(solution))

    def take_up(self, solution: Vector) -> None:
        self.choices.hold(np.round(solution[self.choices.columns]))

    def answer(self, terms: Propose) -> Vector | None:
        """A solution of the MILP, in which choices may be fractions; None if none was found."""
        deadline = monotonic() + (terms.seconds or inf)
        random = np.random.default_rng(terms.seed) if terms.step != Step.HOLD else None
        self.penalty.apply(self.relaxation, terms)
        choices = self.choices
        if terms.step == Step.RELAX:
            choices.release(self._window(terms))
        elif terms.step == Step.DECIDE and not choices.decide(terms.effort, random, deadline):
            return self._solve(terms, deadline)
        elif terms.step == Step.IMPROVE:
            choices.improve(
                np.flatnonzero(self._window(terms)), int(terms.effort), random, deadline
            )
        elif terms.step == Step.SOLVE:
            return self._solve(terms, deadline)
        elif terms.step == Step.COMPLETE:
            return self._complete(terms, deadline)
        if self.relaxation.solve(deadline - monotonic()) is None:
            return None
        return self.penalty.folded(self.relaxation.values())

    def _window(self, terms: Propose) -> np.ndarray:
        periods = self.choices.periods
        return (periods >= terms.first_period) & (periods <= (terms.last_period or inf))

    def _complete(self, terms: Propose, deadline: float) -> Vector | None:
        if self.choices.free.any() or self.relaxation.solve(deadline - monotonic()) is None:
            return self._solve(terms, deadline)
        values = self.relaxation.values()
        if self.milp.batches.any():
            held = self.relaxation.current()
            found = solve_mip(held, seconds=deadline - monotonic(), gap=1e-4, nodes=20, **QUICK)
            if found.values is None:
                return self._solve(terms, deadline)
            values = polished(held, found.values)
            if values is None:
                return None
        return self.milp.tidied(self.penalty.folded(values))

    def _solve(self, terms: Propose, deadline: float) -> Vector | None:
        choices, start = self.choices, None
        if not choices.free.any() and self.relaxation.solve() is not None:
            start = self.relaxation.values()
        before = self.relaxation.current()
        choices.release(self._window(terms))
        free = self.relaxation.current()
        found = solve_mip(
            free,
            seconds=deadline - monotonic(),
            gap=1e-6,
            nodes=int(terms.effort) if terms.step == Step.SOLVE and terms.effort else 20,
            start=start,
            **QUICK,
        )
        values = None if found.values is None else polished(free, found.values)
        if values is None:
            return None
        solution = self.milp.tidied(self.penalty.folded(values))
        self.take_up(solution)
        return solution


QUICK = dict(
    mip_allow_restart=False,
    mip_heuristic_run_rins=False,
    mip_heuristic_run_rens=False,
    mip_heuristic_run_root_reduced_cost=False,
    mip_detect_symmetry=False,
    mip_pscost_minreliable=0,
)
