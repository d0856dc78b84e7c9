"""Lot-sizing inequalities remove fractional plans, and never a real one."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from pyomo.core import Constraint, Var

from chainpact_node.model import build_model
from chainpact_node.network.resolve import resolve
from chainpact_node.solver import solve_mip
from chainpact_node.solver.cutting_planes import CuttingPlanes, with_cuts
from chainpact_proto.runtime.deadline import Deadline
from support.negotiation import Federation
from support.networks import tables
from support.planning import buy, hold, lane, make, sell
from support.random_networks import random_tables
from support.seeds import seeds

NEVER = Deadline.after(None)
SALES = [sell(period=t, quantity=q, price=30) for t, q in enumerate([9, 14, 0, 6, 20, 11], 1)]
FIRM = [row | {"min_quantity": row["quantity"]} for row in SALES]
RUNS = {"production": [make(setup_cost=40)], "storage": [make(holding_cost=1)]}
KINDS = {
    "firm demand": RUNS | {"demand": FIRM},
    "lost sales": RUNS | {"demand": [row | {"price": 4} for row in SALES]},
    "backlog": RUNS | {"demand": [row | {"backlog": 1, "shortage_cost": 9} for row in SALES]},
    "opening stock": RUNS | {"demand": FIRM, "stock": [hold(12)]},
    "shelf life": RUNS | {"demand": FIRM, "items": [{"item": "bread", "shelf_life": 3}]},
    "lead time and yield": RUNS
    | {"demand": SALES, "production": [make(setup_cost=40, lead_time=1) | {"yield": 0.8}]},
    "a component's orders": {
        "demand": FIRM,
        "production": [make()],
        "bom": [{"item": "bread", "component": "flour", "quantity": 0.5}],
        "purchases": [buy(item="flour", order_cost=40)],
        "storage": [make(holding_cost=1), make(item="flour", holding_cost=1)],
    },
    "runs at another site": {
        "demand": FIRM,
        "production": [make(site="bakery", setup_cost=40)],
        "lanes": [lane()],
        "sites": [{"site": site, "holding_cost": 1} for site in ("bakery", "shop")],
    },
    "trucks": RUNS
    | {"demand": FIRM, "production": [make(site="bakery")], "lanes": [lane(truck_cost=40)]},
}


def milp_of(network, rules=None):
    return build_model(resolve(network), rules=rules).milp


def assert_only_fractions_are_cut(milp, seed=0):
    """Returns the number of cuts. Some are sought at other prices, which bring out other cuts."""
    random, count = np.random.default_rng(seed), 0
    for gains in (milp.gains, milp.gains * random.uniform(0.2, 3, len(milp.gains))):
        priced = replace(milp, gains=gains)
        planes = CuttingPlanes(priced)
        cuts = planes.tighten(NEVER)
        if not len(cuts.needs) or (best := solve_mip(priced)).infeasible:
            continue
        count += len(cuts.needs)
        assert (cuts.matrix @ best.values >= cuts.needs - 1e-5).all()
        assert planes.bound >= best.profit - 1e-5
        # Nor does the plan that comes nearest to breaking a cut break it.
        for cut in random.permutation(len(cuts.needs))[:2]:
            against = replace(milp, gains=-cuts.matrix[[cut]].toarray()[0], constant=0.0)
            assert -solve_mip(against, nodes=50).profit >= cuts.needs[cut] - 1e-5
    return count


@pytest.mark.parametrize("kind", KINDS)
def test_cuts_close_the_gap_of_one_item(kind):
    milp = milp_of(tables(6, **KINDS[kind]))
    planes, best = CuttingPlanes(milp), solve_mip(milp).profit
    assert planes.bound > best + 10
    cuts = planes.tighten(NEVER)
    assert planes.bound == pytest.approx(best)
    assert CuttingPlanes(with_cuts(milp, cuts)).bound == pytest.approx(best)


@pytest.mark.parametrize("seed", seeds(1, 2))
@pytest.mark.parametrize("plants", [False, True])
def test_no_cut_removes_a_plan_of_a_random_network(seed, plants):
    numbers = range(6 * seed, 6 * seed + 6)
    milps = [milp_of(random_tables(n, extensions=True, plants=plants)) for n in numbers]
    assert sum(assert_only_fractions_are_cut(milp, seed) for milp in milps)


@pytest.mark.parametrize("seed", seeds(1, 1))
def test_no_cut_removes_a_plan_of_a_node_that_trades(seed):
    count = 0
    for number in range(4 * seed, 4 * seed + 4):
        federation = Federation(random_tables(number, firm=False))
        for node in federation.index.nodes:
            opened = federation.partners.traders[node]._opened()
            gains = opened.model.milp.gains.copy()
            gains[opened.trades] -= 8
            count += assert_only_fractions_are_cut(replace(opened.model.milp, gains=gains), seed)
    assert count


@pytest.mark.parametrize("least", [0, -5])
def test_cuts_allow_for_goods_that_a_planners_own_rule_brings(least):
    def borrowing(model):
        model.loan = Var(bounds=(least, 12))
        for key, sign in ((("shop", "bread", 2, 0), 1), (("shop", "bread", 5, 0), -1)):
            model.balance[key] = model.balance[key].body + sign * model.loan == 0
        model.one_early_run = Constraint(
            expr=sum(model.setup["shop", "bread", t] for t in (1, 2)) <= 1
        )

    assert assert_only_fractions_are_cut(milp_of(tables(6, **KINDS["firm demand"]), borrowing))


def test_a_demand_that_stands_for_no_limit_gets_no_cut():
    demand = [sell(quantity=99_999_999, period=6), *SALES[:5]]
    milp = milp_of(tables(6, **RUNS, demand=demand))
    cuts = CuttingPlanes(milp).tighten(NEVER)
    assert 0 < (cuts.matrix * milp.scales).max() <= 1e6


def test_with_no_time_the_plain_bound_stands():
    milp = milp_of(tables(6, **KINDS["firm demand"]))
    planes = CuttingPlanes(milp)
    plain = planes.bound
    assert with_cuts(milp, planes.tighten(Deadline.after(0))) is milp
    assert planes.bound == plain < inf
