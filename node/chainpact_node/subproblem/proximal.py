"""ADMM's proximal subproblem, which answers valuations and targets with quantities.

max  profit + valuation * (sold - bought) - penalty(quantity - target)
"""

from dataclasses import replace
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from chainpact_node.solver import QUICK, polished, round_quantities, solve_mip
from chainpact_node.solver.add_drop import linearise
from chainpact_node.solver.block_relaxation import relaxation_of
from chainpact_node.solver.candidate_list import CandidateList
from chainpact_node.solver.choices import IntegerChoices
from chainpact_node.solver.diving import dive
from chainpact_node.solver.local_search import LocalSearch
from chainpact_node.solver.milp import Milp
from chainpact_node.subproblem.master import MasterProblem
from chainpact_node.subproblem.parameters import SUBPROBLEM
from chainpact_node.subproblem.penalty import PiecewisePenalty
from chainpact_proto.messages.values import Indices, Propose, Step, Vector
from chainpact_proto.runtime.deadline import Deadline


class ProximalSubproblem:
    """One warm relaxation of the node's MILP, whose choices carry over from round to round."""

    _last: Vector

    def __init__(self, milp: Milp, trades: Indices, signs: Vector) -> None:
        self.milp = milp
        self._trades, self._signs = trades, signs
        self._load(tight=True)
        self._counted = np.flatnonzero(milp.batches | milp.units)
        self._counts = milp.lower[self._counted]
        self.master: MasterProblem | None = None
        self.objective = 0.0  # of the latest answer to LEAD or FOLLOW

    def is_feasible(self) -> bool:
        """Whether even the relaxation has a solution."""
        if self.relaxation.solve() is None:
            self._load(tight=False)
        return self.relaxation.solve() is not None

    def start_from(self, solution: Vector) -> None:
        self.choices.hold(np.round(solution[self.choices.columns]))
        self.choices.charge_fairly()
        self._counts = np.round(solution[self._counted])
        self._search.forget()
        self.candidates.clear()

    def answer(self, terms: Propose) -> Vector | None:
        """A solution of the MILP, in which choices may be fractions; None if none was found."""
        deadline = Deadline.after(terms.seconds or None)
        if terms.step == Step.LEAD:
            return self._lead(terms, deadline)
        self.master = None
        if terms.undo:
            self.candidates.undo()
            self._search.undo()
        self._limit_batches(terms)
        if terms.step == Step.SPREAD:
            # New terms would void the last solution's duals.
            self.choices.scale_slopes(self._last, terms.effort, np.random.default_rng(terms.seed))
        self.penalty.apply(self.relaxation, terms)
        if terms.step == Step.COMPLETE:
            return self._complete(terms, deadline)
        if terms.step == Step.SOLVE or not self._prepare(terms, deadline):
            return self._solve(terms, deadline)
        if (objective := self.relaxation.solve(deadline.left)) is None:
            return None
        if terms.step == Step.FOLLOW:
            self.objective = objective - self.penalty.offset(self.relaxation, terms)
        self._last = self.relaxation.values()
        return self.penalty.folded(self._last)

    def _load(self, tight: bool) -> None:
        milp = self._searched = self.milp.tightened() if tight else self.milp
        self.penalty = PiecewisePenalty(milp, self._trades, self._signs)
        self.relaxation = relaxation_of(self.penalty.milp)
        self.choices = IntegerChoices(self.relaxation)
        self._search = LocalSearch(self.choices)
        self.candidates = CandidateList(self.choices, self._search.moves)
        self._last = np.zeros(len(self.relaxation.gains))

    def _limit_batches(self, terms: Propose) -> None:
        milp, columns = self.milp, self._counted
        held = terms.hold_batches & (milp.batches[columns] | (not terms.fractions))
        limits = (np.where(held, self._counts, side[columns]) for side in (milp.lower, milp.upper))
        self.relaxation.set_bounds(columns, *limits)

    def _lead(self, terms: Propose, deadline: Deadline) -> Vector | None:
        if self.master is None:
            choices, last = self.choices, terms.last_period or inf
            away = np.maximum(terms.first_period - choices.periods, choices.periods - last).clip(
                min=0
            )
            reach = np.sort(away)[: SUBPROBLEM.master_choices].max(initial=0)
            held = ~choices.free & (away > reach)
            milp = self._searched.holding(choices.columns[held], choices.pattern[held])
            gains = milp.gains.copy()
            gains[choices.columns] -= choices.extra_costs
            milp = replace(milp if terms.fractions else milp.with_whole_units(), gains=gains)
            self.master = MasterProblem(milp, self._trades, self._signs, terms)
        if (answer := self.master.answer(terms, deadline)) is None:
            return None
        solution, self.objective = answer
        if terms.effort or terms.undo:
            self.start_from(solution)
        return solution

    def _prepare(self, terms: Propose, deadline: Deadline) -> bool:
        """Take the step. False if it leads to a dead end."""
        if terms.step in (Step.HOLD, Step.SPREAD, Step.FOLLOW):
            return True
        choices, random = self.choices, np.random.default_rng(terms.seed)
        if terms.step == Step.DECIDE:
            return dive(choices, terms.effort, random, deadline, terms.repairs)
        if terms.step == Step.RELAX:
            self._relax(terms, random)
        elif terms.shortlist or terms.single:
            self._list_moves(terms, random, deadline)
        elif not choices.free.any():
            self.candidates.clear()
            self._improve(terms, random, deadline)
        return True

    def _relax(self, terms: Propose, random: np.random.Generator) -> None:
        choices, window = self.choices, self._window(terms)
        self._search.forget()
        self.candidates.forget()
        choices.charge_fairly()
        if terms.upward:
            linearise(choices, terms.effort, random)
            return
        choices.release(window[choices.loose[window]] if terms.loosen else window)
        # It leans upward, since a relaxation understates fixed costs.
        noise = np.exp(terms.effort * random.normal(random.random(), size=len(choices.columns)))
        choices.charge(noise * (SUBPROBLEM.part_loads if terms.loosen else 1.0))

    def _list_moves(self, terms: Propose, random: np.random.Generator, deadline: Deadline) -> None:
        self._search.forget()
        if probes := terms.shortlist or (0 if self.candidates else int(terms.effort)):
            self.candidates.build(random.permutation(self._window(terms)), probes, deadline)
        if terms.single:
            self.candidates.make_next()

    def _improve(self, terms: Propose, random: np.random.Generator, deadline: Deadline) -> None:
        search = self._search
        if terms.repairs:
            search.repair(terms.repairs, deadline)
        if terms.effort:
            search.improve(random.permutation(self._window(terms)), int(terms.effort), deadline)

    def _window(self, terms: Propose) -> Indices:
        periods = self.choices.periods
        last = terms.last_period or inf
        return np.flatnonzero((periods >= terms.first_period) & (periods <= last))

    def _complete(self, terms: Propose, deadline: Deadline) -> Vector | None:
        if self.choices.free.any():
            return self._solve(terms, deadline)
        if terms.repairs:
            self._search.repair(terms.repairs, deadline)
        values = None
        if self.relaxation.solve(deadline.left) is not None:
            values = self._rounded(
                self.relaxation.current(), self.relaxation.values(), terms, deadline
            )
        return self._solve(terms, deadline) if values is None else self._plan(values)

    def _solve(self, terms: Propose, deadline: Deadline) -> Vector | None:
        choices, relaxation = self.choices, self.relaxation
        if deadline.passed:
            return None
        held = not choices.free.any() and relaxation.solve() is not None
        start = relaxation.values() if held and not self.milp.batches.any() else None
        choices.charge_fairly()
        choices.release()
        exact = replace(relaxation.current(), matrix=self._exact_matrix)
        values = _branch_and_bound(exact, start, deadline)
        if values is not None and exact.units.any() and not terms.fractions:
            values = round_quantities(exact, values, deadline)
            if values is None:
                values = _branch_and_bound(exact.with_whole_units(), None, deadline)
        if values is None:
            return None
        solution = self._plan(values)
        self.start_from(solution)
        return solution

    def _rounded(
        self, held: Milp, values: Vector, terms: Propose, deadline: Deadline
    ) -> Vector | None:
        if held.units.any() and not terms.fractions:
            return round_quantities(held, values, deadline)
        return _branch_and_bound(held, None, deadline) if held.batches.any() else values

    @cached_property
    def _exact_matrix(self) -> Any:
        """With the big-Ms as modelled, which the tightened ones may fall short of."""
        return PiecewisePenalty(self.milp, self._trades, self._signs).milp.matrix

    def _plan(self, values: Vector) -> Vector:
        return self.milp.tidied(self.penalty.folded(values))


def _branch_and_bound(milp: Milp, start: Vector | None, deadline: Deadline) -> Vector | None:
    found = solve_mip(
        milp,
        seconds=deadline.left,
        gap=SUBPROBLEM.gap,
        nodes=SUBPROBLEM.nodes,
        start=start,
        **QUICK,
    )
    if found.values is None and not found.finished:
        found = solve_mip(milp, seconds=deadline.left, mip_max_improving_sols=1)
    return None if found.values is None else polished(milp, found.values)
