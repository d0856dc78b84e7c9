"""The heuristics' tuned numbers. They bear on speed and quality, never on whether a plan holds.

A choice's *stake* is its fixed cost, or a small sum if it has none.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SlopeScalingParameters:
    # A fraction is charged at most this many times its share of the fixed cost.
    most_surcharge: float = 25.0
    # One more unit in a lot costs no more setup, so charging the whole average would starve lots.
    charged_share: float = 0.75
    # The hours or places that a choice takes are charged at this multiple of their shadow price,
    # which a relaxation understates, and so much of a change in that price is followed each round.
    rent_factor: float = 1.3
    rent_step: float = 0.3
    # Prices are perturbed by about this share a round, which breaks ties between like periods.
    noise: float = 0.03
    # Before a quick dive and a careful one: the rounds, and the step toward the new slope in each.
    quick: tuple[int, float] = (4, 0.7)
    careful: tuple[int, float] = (20, 0.3)


@dataclass(frozen=True)
class AddDropParameters:
    # Slopes, in fixed costs over the lot: its own for a drop, and a usual one for an add.
    dropping: float = 1.2
    adding: float = 6.0
    mending: float = 5.0  # for an add where nothing is dropped
    dearest: float = 12.0
    # A lot under this share of the usual one is sampled so many times as often.
    small: float = 0.3
    small_factor: float = 2.0
    least_filled: float = 1e-3


@dataclass(frozen=True)
class DivingParameters:
    # Trying both sides of a choice takes two or three solves, so any more are rounded in bulk.
    most_branchings: int = 12
    # A careful dive holds at most this share of the fractions before it scales slopes again.
    careful_share: float = 0.3
    # With time for fewer solves from scratch than this, all fractions are rounded up at once.
    solves_to_dive: int = 15


@dataclass(frozen=True)
class RoundingParameters:
    # Fractions above a threshold go up and the others down. Each of these is tried.
    thresholds: tuple[float, ...] = (0.5, 1.0, 0.0)
    # After so many steps in one period, all of its quantities are rounded down.
    careful_steps: int = 3
    # A dive that needs more steps than this is going round in circles.
    steps_per_period: int = 12
    # Up to so many quantities, a short branch and bound improves on the dive.
    most_searched: int = 2000
    nodes: int = 30
    gap: float = 1e-4


@dataclass(frozen=True)
class BlockParameters:
    # The least whole numbers in a block to search, and the least columns in one to keep warm.
    least_whole: int = 12
    least_columns: int = 2000
    most: int = 128
    threaded_columns: int = 20_000  # with more to solve, all cores are used
    # A search may take this multiple of an equal share of the time that is left.
    time_factor: float = 1.5


@dataclass(frozen=True)
class LocalSearchParameters:
    # A change must earn this share of its stake, or it is noise.
    least_gain: float = 1e-4
    # One that loses this share of its stake is tabu for so many searches.
    hopeless_loss: float = 0.5
    hopeless_tenure: int = 3
    # And so long, one that was undone.
    undone_tenure: int = 6
    # A setup may move, or trade places with a rival's, across so many periods.
    setup_reach: int = 2
    # After a dive, the search has this many solves for each choice.
    probes_per_choice: int = 4


@dataclass(frozen=True)
class CandidateListParameters:
    length: int = 12
    # Partners often give more than the terms say, so a change may seem to lose this share of its
    # stake and still be listed.
    tolerated_loss: float = 0.05
    # One that loses this share, or that was undone, is tabu for so many lists.
    hopeless_loss: float = 0.7
    tenure: int = 2


@dataclass(frozen=True)
class FixAndOptimiseParameters:
    seconds_per_subproblem: float = 1.0
    # The whole numbers that a subproblem frees: at first, and at least.
    first_size: float = 50.0
    least_size: float = 15.0
    # The size is multiplied by one after a subproblem solves in time, and otherwise by the other.
    growth: float = 1.15
    shrinkage: float = 0.8
    # A subproblem has at most this many columns for each whole number that it frees.
    columns_per_choice: int = 60


@dataclass(frozen=True)
class CutParameters:
    # Each round looks at the demands of so many periods. Short windows first settle soonest.
    windows: tuple[int, ...] = (2, 3, 4, 1, 6, 12)
    # A cut must be broken by this share of its demand, and is dropped once it has as much to spare.
    least_breach: float = 1e-3
    # They end after so many rounds, or once a turn of all windows adds only this share to the gain.
    rounds: int = 30
    least_progress: float = 0.01
    # With time for fewer solves of the plain relaxation than this, none are sought.
    least_solves: float = 20.0
    # An echelon's size is its rows times its demands: the most for one, for one maximum flow, and
    # for all. That limits the memory, and the time between two looks at the clock.
    echelon_size: int = 4_000_000
    batch_size: int = 1_000_000
    total_size: int = 50_000_000


@dataclass(frozen=True)
class PortfolioParameters:
    # A model with no more entries than this may well be solved in the time that it takes to start
    # a second process.
    small_entries: int = 20_000
    seconds_for_small: float = 1.5
    # Branch and bound looks for cuts for at most this share of its time. They slow every node,
    # so it keeps them only if they lower the bound by that share of it.
    cutting_share: float = 0.2
    least_cut_gain: float = 1e-3
    # Kept back for cleaning the last plan.
    seconds_per_entry: float = 3e-6
    # With whole units, the search in fractions has this share of the time.
    fractional_share: float = 0.7
    # Where work is counted, only a model with so few whole units is searched again with them.
    few_units: int = 200


SLOPE_SCALING = SlopeScalingParameters()
ADD_DROP = AddDropParameters()
DIVING = DivingParameters()
ROUNDING = RoundingParameters()
BLOCKS = BlockParameters()
LOCAL_SEARCH = LocalSearchParameters()
CANDIDATE_LIST = CandidateListParameters()
FIX_AND_OPTIMISE = FixAndOptimiseParameters()
CUTS = CutParameters()
PORTFOLIO = PortfolioParameters()
