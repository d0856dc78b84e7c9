"""Which operators fit a group of nodes and the budget, and the part that each attempt frees."""

from collections.abc import Sequence
from math import inf

import networkx as nx

from chainpact_coordinator.negotiation.admm.iteration import Admm
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.lns.operators import Operators
from chainpact_coordinator.negotiation.parameters import (
    CONSTRUCTION,
    FINISHING,
    PRIORS,
    SEARCH,
    PassSchedule,
)
from chainpact_coordinator.negotiation.regions import Window, random_window, regions


class Selection:
    def __init__(self, operators: Operators, group: Admm, *, cuts: bool) -> None:
        self._operators, self._nodes, self._firm = operators, group.nodes, group.firm
        self._index, self._budget, self._random = group.index, group.budget, group.random
        self._batches = bool(group.index.batch_sizes[group.markets].any())
        self.trucks = False  # whether any node has some to loosen
        self.small = cuts and len(group.markets) <= SEARCH.small_markets
        self.pair = self.small and len(group.nodes) == 2
        self.lumpy = self._batches or self.small

    def priors(self, idle: int, rounding_loss: float) -> dict[str, float]:
        """Each operator's weight, after so many attempts in vain."""
        left = self._budget.rounds_left
        if idle % 2 and rounding_loss > FINISHING.dear:
            return {"relax_and_fix_units": 1}
        cuts = self.affords_cuts * (PRIORS.pair if self.pair else PRIORS.relax_and_fix)
        if not self._has_deal:
            return {"relax_and_fix": cuts, "restart": 1}
        if not idle and SEARCH.drop_cost < left < SEARCH.fresh_cost:
            return {"add_drop": 1}
        if idle % SEARCH.refine_every == SEARCH.refine_first or left < SEARCH.replan_cost:
            return {"refine": 1}
        local = 1 if idle else PRIORS.after_progress
        restart = PRIORS.firm_restart if self._firm else PRIORS.restart
        return {
            "relax_and_fix": cuts,
            "move_batches": self._batches * PRIORS.move_batches,
            "descend": local * PRIORS.descend,
            "add_drop": PRIORS.add_drop,
            "two_stage": (self._two_stage and not cuts) * PRIORS.two_stage,
            "restart": (left > SEARCH.restart_cost) * restart,
            "replan": PRIORS.replan,
        }

    def attempts(self, operator: str) -> list[Exchange[None]]:
        """To run side by side."""
        index, random, operators = self._index, self._random, self._operators
        parts = regions(index.graph, self._nodes, int(random.choice(SEARCH.region_sizes)), random)

        def window(shares: Sequence[float] = SEARCH.wide_windows) -> Window:
            return random_window(index.horizon, random.choice(shares), random)

        match operator:
            case "relax_and_fix_units":
                return [operators.relax_and_fix_units(self._nodes)]
            case "relax_and_fix":
                return [self._relax_and_fix()]
            case "refine":
                return [operators.refine(self._nodes)]
            case "restart":
                schedule = CONSTRUCTION.long if random.integers(2) else self.longest_schedule
                return [operators.replan(self._nodes, Window(), schedule)]
            case "move_batches":
                pairs = nx.DiGraph([pair for pair in index.batch_pairs if pair[0] in self._nodes])
                twos = regions(pairs, list(pairs), 2, random)
                return [operators.move_batches(*two) for two in twos]
            case "descend":
                return [operators.descend(part) for part in parts]
            case "add_drop":
                return [operators.add_and_drop(self._nodes, random.choice(SEARCH.drops))]
            case "two_stage":
                wide = window()
                return [operators.replan(part, wide, CONSTRUCTION.two_stage) for part in parts]
        share = float(random.choice(SEARCH.windows))
        short = random.random() >= max(share, SEARCH.medium_chance)
        schedule = CONSTRUCTION.short if short else CONSTRUCTION.medium
        return [operators.replan(part, window([share]), schedule) for part in parts]

    @property
    def longest_schedule(self) -> PassSchedule:
        if self._two_stage:
            return CONSTRUCTION.long_two_stage
        return CONSTRUCTION.slow if self._firm else CONSTRUCTION.long

    def _relax_and_fix(self) -> Exchange[None]:
        random, window, leaders = self._random, Window(), len(self._nodes)
        if self._has_deal:
            share = random.choice(SEARCH.small_windows)
            leaders = int(random.choice(SEARCH.leaders))
            window = random_window(self._index.horizon, share, random)
        return self._operators.relax_and_fix(self._nodes, window, leaders)

    @property
    def affords_fresh_start(self) -> bool:
        """With few rounds, the first deal's setups are better thinned out. Its trucks are not."""
        thinning = self._has_deal and not self.trucks
        return self._budget.rounds_left > (SEARCH.fresh_cost if thinning else SEARCH.least_cost)

    @property
    def affords_cuts(self) -> bool:
        left = self._budget.rounds_left
        return self.small and left > SEARCH.leader_cost * len(self._nodes)

    @property
    def _two_stage(self) -> bool:
        # Batches that are pinned, or demand that is firm, leave no room for runs to move.
        rigid = self._batches or (self._firm and self.small)
        return self.trucks and not rigid and self._budget.rounds_left > SEARCH.two_stage_cost

    @property
    def _has_deal(self) -> bool:
        return self._operators.incumbent.gain_of(self._nodes) > -inf
