"""Every tuned number of the negotiation. docs/algorithms.md has the equations that they enter.

None has a unit. Prices count in a market's usual price, quantities in its usual lot, and gains in
shares of the turnover. A `scale` multiplies the penalty, and a `cost` is in plain rounds.
"""

from math import inf
from typing import NamedTuple


class Rounds(NamedTuple):
    """So many rounds, or as many as fit in that share of the budget that is left."""

    most: int
    share: float


class TimeShares(NamedTuple):
    standalone: float = 0.03  # for nodes' best plans alone, while others wait to trade
    settled_standalone: float = 0.25  # and once trade has settled
    untimed_nodes: int = 500  # of branch and bound for those, where no clock ends it
    reporting: float = 0.03  # for an observer that stores each deal
    smoothing: float = 0.3  # the weight of the latest round in the estimate of a round's time


class AdmmParameters(NamedTuple):
    stiffness: float = 0.6  # the change in marginal price for missing the target by a lot
    pinned: float = 50.0  # the price of leaving a pinned quantity
    shortage: float = 3.0  # and of delivering less, where a changed choice might
    tolerance: float = 1e-3  # on the primal and dual residuals
    in_turn: float = 0.7  # the scale for sides that answer in turn
    dual_step: float = 1.4  # above 1 gets on faster, but never quite converges
    most_spans: float = 3.0  # a node's penalty stops steepening about so far from the target
    rescale_every: int = 4  # rounds
    # Floors under a market's scales, as shares of the survey's, and under its turnover.
    least_lot: float = 0.1
    least_price: float = 0.3
    least_trade: float = 0.01


class PenaltyAdaptation(NamedTuple):
    smoothing: float = 0.3  # the weight of the latest residual in its running mean
    steady: float = 0.8  # a residual keeps its sign if its mean is this share of its mean size
    dominance: float = 2.2  # how far the primal residual must exceed the dual one to stiffen
    noise: float = 1e-5
    increase: float = 1.3
    decrease: float = 1.2
    memory: float = 0.9  # otherwise the factor is raised to this power
    limits: tuple[float, float] = (0.4, 30)


class PassSchedule(NamedTuple):
    """How long each stage of a construction goes on, time allowing."""

    slope_scaling: int
    dive_steps: int
    local_searches: int = 0
    # Candidate lists to evaluate: of setups while trucks are fractions, and of all choices after.
    setup_lists: int = 0
    lists: int = 0
    scale: float = 1.0
    drops: int = 0  # passes of adding and dropping


class ConstructionParameters(NamedTuple):
    first: PassSchedule = PassSchedule(8, 2)
    short: PassSchedule = PassSchedule(12, 3, local_searches=1)
    medium: PassSchedule = PassSchedule(25, 6, local_searches=2)
    long: PassSchedule = PassSchedule(36, 4, drops=10)
    slow: PassSchedule = PassSchedule(100, 18, local_searches=4, scale=0.6)  # for firm demand
    two_stage: PassSchedule = PassSchedule(24, 5, setup_lists=6, lists=6)
    long_two_stage: PassSchedule = PassSchedule(48, 9, setup_lists=10, lists=8)
    # Lots form best under a stiff penalty, but whole lots must be able to move between rivals.
    scale: float = 2.2
    least_scale: float = 0.5
    # Shares of the budget that is left.
    slope_share: float = 0.25
    dive_share: float = 0.35
    setup_list_share: float = 0.4
    # Slope scaling takes steps that add up to this, each within the limits.
    slope_total: float = 7
    slope_limits: tuple[float, float] = (0.1, 0.7)
    # A dive holds shares of the fractions that add up to this, and scales slopes in between.
    dive_total: float = 1.5
    most_dive_share: float = 0.5
    dive_step_cost: int = 10
    rounds_between: int = 2
    slope_step: float = 0.3


class AddDropPass(NamedTuple):
    sampled: float  # the share of the choices that may fall
    rounds: Rounds
    scale: float
    span: float
    shortage: float  # while the choices are made whole again
    branchings: int  # so many fractions are tried both ways, and any larger ones rounded up


class BatchParameters(NamedTuple):
    up_from: tuple[float, float] = (0.03, 0.35)  # running short costs more than keeping some over
    corrections: int = 3  # of pins that a side cannot keep, in each period
    moves: int = 30  # tried in one attempt
    chances: tuple[float, ...] = (0.1, 0.1, 0.4, 0.4)  # to add, drop, shift or merge
    # What nodes may do to follow a move.
    repairs: int = 4
    probes: int = 40
    periods_before: int = 3


class MoveParameters(NamedTuple):
    """Listing changes of choices, and evaluating each with the partners."""

    probes: int = 300  # the most changes that a node tries at once
    probe_share: float = 0.6
    # Before each list all catch up: for so many rounds, and twice that if the mismatch is wide.
    catch_up_scale: float = 0.5
    catch_up_rounds: int = 3
    wide_mismatch: float = 0.01
    listing_scale: float = 0.1
    listing_spread: float = 2.5  # a random factor either way, so that each list brings others
    # A buyer follows less easily than a seller, and loses this share of its margin on a shortage.
    buying_scale: float = 0.5
    shortage: float = 0.3
    # The penalty starts soft, so that partners go far, and stiffens to show their limits.
    first_scale: float = 0.4
    stiffening: float = 1.4
    least_turns: int = 3
    most_turns: int = 6
    # Shares of the residuals' value by which the gain may yet rise, fall, and fall at the end.
    upside: float = 0.012
    downside: float = 0.3
    last_downside: float = 0.03
    least_gain: float = 1e-4
    unmoved: float = 0.03  # a partner whose targets have moved less is not asked again


class BendersParameters(NamedTuple):
    # Cutting planes stop within a tolerance: for the relaxation, for a set of whole numbers, and
    # for the quantities of a deal.
    relaxed_tolerance: float = 5e-3
    tolerance: float = 1e-3
    last_tolerance: float = 1e-7
    iterations: int = 25
    step: float = 0.5  # from the best quantities so far toward the master's
    branchings: int = 8  # how often the master is solved in whole numbers
    nodes: int = 50  # of branch and bound, each time
    perturbation: float = 1.5  # the most noise in fixed costs, while the first leader chooses
    # The chance that later leaders are linearised at the incumbent instead, as in adding and
    # dropping. Then this share of their choices may fall, and the noise is less.
    linearised: float = 0.7
    sampled: tuple[float, ...] = (0.3, 1.0)
    slight_perturbation: float = 0.5
    slack: float = 0.02  # so far behind the incumbent, further passes are not worth it
    passes: int = 3
    pricing_rounds: int = 8  # of ADMM, for the deal's valuations


class RepairPolicy(NamedTuple):
    """How often a node may answer, and after how many refusals it changes its choices.

    Changes are best made early, while deviating is still priced near what it really costs.
    """

    answers: int
    change_after: float = 2
    solve_after: float = inf
    give_up_after: float = inf
    # The first price of deviating. At more, a node would give up output to keep to a slight error.
    deviation: float = 0.5
    anchored: bool = False  # whether that price also holds for a market's first answer
    curved: bool = True  # whether ADMM's penalty applies as well
    trims: bool = False  # whether buyers may at first take less for nothing
    whole: bool = False  # whether whole items get whole quantities


class RepairParameters(NamedTuple):
    brief: RepairPolicy = RepairPolicy(12, change_after=inf, deviation=3, anchored=True)
    usual: RepairPolicy = RepairPolicy(35)
    limited: RepairPolicy = RepairPolicy(45, give_up_after=14)
    last_resort: RepairPolicy = RepairPolicy(45, solve_after=14)
    # For quantities that every node is thought to be able to keep to.
    exact: RepairPolicy = RepairPolicy(12, deviation=50, anchored=True, curved=False)
    adopting: RepairPolicy = exact._replace(solve_after=0)
    trimming: RepairPolicy = exact._replace(answers=6, change_after=inf, trims=True)
    rounding: RepairPolicy = RepairPolicy(45, 6, 16, deviation=0.1, anchored=True, whole=True)
    # A refusal multiplies the price of deviating by this, up to the dearest.
    increase: float = 3.0
    dearest: float = 1e4
    most_changes: int = 20  # of choices, tried in one answer
    # Once a link's penalty has risen by this factor, its disputes are at least so large.
    lasting: float = 100.0
    least_dispute: float = 1e-3


class CompletionParameters(NamedTuple):
    converging: Rounds = Rounds(8, 0.3)
    local_search: Rounds = Rounds(60, 0.3)  # its cost
    local_search_scale: float = 0.7  # nodes count on some give in their partners
    adapting: Rounds = Rounds(6, 0.3)  # after it
    list_share: float = 0.8
    hopeless: float = 0.02  # so far behind the incumbent, another local search is not worth it
    blunder: float = 0.01  # one that loses so much is undone
    large_lead: float = 0.01  # worth the slow kinds of repair
    attempts: int = 3  # at closing
    mendings: int = 3  # passes after each that fails
    # The last rounds: soft at first, for timing, then stiffer and finer by these factors.
    tightening: Rounds = Rounds(8, 0.15)
    timing_scale: float = 0.3
    stiffer: float = 1.8
    finer: float = 0.6
    steps: int = 4
    repairs: int = 6  # of choices, tried in a step in which valuations diverge
    # On full lines there are more steps, each followed by a try at closing if the mismatch allows.
    firm_steps: int = 13
    diverged: float = 2.0  # the factor by which valuations rise in one step
    firm_diverged: float = 5.0  # and in all
    closable: float = 1e-3
    exact: float = 1e-6  # closing that fails from so near will not be helped by more steps
    stalled: float = 0.7  # a step stalls if it leaves this share of the mismatch
    tolerance: float = 2e-4
    error: float = 0.3  # of an estimated gain, as a share of the mismatch
    least_lead: float = 1e-6


class FinishingParameters(NamedTuple):
    crumb: float = 5e-3  # a delivery smaller than this
    token_price: float = 1e-4  # at which buyers drop only what they have no use for
    # A tidier deal may cost the less of these shares: of the turnover, and of the gain.
    turnover_share: float = 1e-5
    gain_share: float = 1e-4
    # Where rounding loses more than this, a small group also searches in whole units.
    dear: float = 2e-3
    # Kept back for finishing: twice what it took at first or so many rounds, within these shares.
    rounds: int = 8
    shares: tuple[float, float] = (0.01, 0.2)


class SearchParameters(NamedTuple):
    least_pricing: int = 2
    first_pricing: Rounds = Rounds(16, 0.25)
    pricing: Rounds = Rounds(12, 0.15)
    # The penalty's weight is the square of the relaxation's lead over the first deal, in this unit.
    usual_lead: float = 0.15
    least_weight: float = 0.02
    # A first deal is due within this share of the budget, and within so many seconds.
    first_share: float = 0.4
    first_seconds: float = 30.0
    # Relax-and-fix is for groups with so few markets.
    small_markets: int = 60
    leaders: tuple[int, ...] = (2, 2, 3, 6)  # how many nodes choose afresh
    small_windows: tuple[float, ...] = (0.25, 0.5, 1.0)
    region_sizes: tuple[int, ...] = (4, 6, 8)
    # Shares of the horizon to plan afresh. Small ones succeed more often.
    windows: tuple[float, ...] = (0.25, 0.25, 0.25, 0.35, 0.35, 0.35, 0.5, 1.0)
    wide_windows: tuple[float, ...] = (0.5, 1.0)
    medium_chance: float = 0.5
    refine_first: int = 3  # after so many attempts in vain
    refine_every: int = 16
    least_cost: int = 20  # of any construction
    fresh_cost: int = 150
    drop_cost: int = 30
    restart_cost: int = 400
    two_stage_cost: int = 450
    leader_cost: int = 45
    replan_cost: int = 60
    # A replan perturbs fixed costs, and draws its scale as a power of 2.
    perturbation: float = 0.6
    powers: tuple[float, float] = (-0.8, 0.4)
    descents: int = 2
    drops: tuple[int, ...] = (3, 6, 12)
    refining: Rounds = Rounds(15, 0.2)
    refining_spans: tuple[float, ...] = (1.0, 0.2, 0.04)
    refining_scale: float = 0.5
    refining_tolerance: float = 1e-4


class Priors(NamedTuple):
    """Each operator's weight on the roulette wheel, before it has a record."""

    replan: float = 1.0
    two_stage: float = 0.35
    restart: float = 0.1
    firm_restart: float = 0.6  # on full lines, a part can seldom change alone
    add_drop: float = 1.5
    descend: float = 0.15
    after_progress: float = 10.0  # a factor for that, as a new incumbent has new neighbours
    move_batches: float = 2.4
    relax_and_fix: float = 0.8
    pair: float = 40.0  # its weight between two nodes, where it pays most


class RouletteParameters(NamedTuple):
    reward: float = 1.5
    patience: float = 0.05
    memory: float = 0.8  # what is left of every record after a success


class StoppingParameters(NamedTuple):
    progress: float = 4e-4  # the least gain that counts
    closed: float = 5e-5  # the gap that ends the search
    # Attempts that may bring no progress: the least, plus one per fractional choice.
    attempts: tuple[int, int] = (12, 100)
    # Rounds that may bring none: so many for each percent of gap, within the limits.
    rounds_per_percent: int = 1000
    rounds: tuple[int, int] = (800, 1500)
    warm_factor: float = 0.25  # a warm start begins where an earlier search ended
    lumpy_factor: float = 2  # for where gains come seldom but are large


class BoundParameters(NamedTuple):
    # Slight errors in the valuations loosen the bound, so their last rounds use a finer span.
    fine_rounds: Rounds = Rounds(100, 0.03)
    fine_span: float = 0.15
    # Sellers name marginal valuations for trade within this share of the target, tier by tier.
    band: float = 0.5
    first_passes: Rounds = Rounds(10, 0.1)
    passes: Rounds = Rounds(12, 0.05)
    least_passes: int = 4
    # The bundle method: its share of the time, and what it must have left to start.
    share: float = 0.1
    cost: int = 150
    steps: int = 60
    untimed_steps: int = 5
    nodes: int = 30  # of branch and bound, in each step
    too_inexact: float = 0.3  # answers short of their bounds by this share of the gap cannot steer
    first_step: float = 0.001  # limits are wide, so a slight error makes a node trade wildly
    longer: float = 1.3
    shorter: float = 0.8
    most_cuts: int = 600  # the master takes time and memory by their square
    master_iterations: int = 300
    # Once trade has settled, nodes branch further, for this share of the time that that took.
    last_nodes: int = 2000
    last_share: float = 0.15


TIME, ADMM, ADAPTATION = TimeShares(), AdmmParameters(), PenaltyAdaptation()
CONSTRUCTION, BATCHES, MOVES = ConstructionParameters(), BatchParameters(), MoveParameters()
REPAIR, COMPLETION, SEARCH = RepairParameters(), CompletionParameters(), SearchParameters()
STOPPING, BOUND, BENDERS = StoppingParameters(), BoundParameters(), BendersParameters()
DROPPING = AddDropPass(0.3, Rounds(8, 0.55), scale=2.5, span=1.0, shortage=3.0, branchings=6)
MENDING = AddDropPass(0.0, Rounds(14, 0.15), scale=8.0, span=0.5, shortage=5.0, branchings=40)
FINISHING, PRIORS, ROULETTE = FinishingParameters(), Priors(), RouletteParameters()
