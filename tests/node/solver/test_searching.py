"""The heuristics and the second process, against exact answers."""

from dataclasses import replace
from itertools import permutations
from math import inf
from pathlib import Path
from random import Random

import pytest

from chainpact.inputs.loading import load
from chainpact_node.model import build_model
from chainpact_node.network.resolve import resolve
from chainpact_node.replay import replay
from chainpact_node.solver import branch_and_bound, portfolio, solve, solve_mip
from chainpact_node.solver.branch_and_bound import BranchAndBound
from chainpact_node.solver.fix_and_optimise import FixAndOptimise
from chainpact_node.solver.highs import polished
from chainpact_node.solver.parameters import PORTFOLIO
from chainpact_node.solver.primal import dived, good_plan
from chainpact_proto.runtime.deadline import Deadline
from support.networks import tables
from support.random_networks import random_tables

EXAMPLE = Path(__file__).parents[3] / "examples" / "bicycles"


def lot_sizing():
    """10 a period for 6 periods: two runs of 30 cost 2 * (50 + 20 + 10)."""
    network = tables(
        6,
        production=[{"site": "works", "item": "bolt", "setup_cost": 50.0}],
        storage=[{"site": "works", "item": "bolt", "holding_cost": 1.0}],
        demand=[{"site": "works", "item": "bolt", "quantity": 10.0, "min_quantity": 10.0}],
    )
    return build_model(resolve(network))


@pytest.mark.parametrize("seed", range(20))
def test_a_quick_plan_is_a_real_plan(seed):
    model = build_model(resolve(random_tables(seed, extensions=True)))
    quick, best = good_plan(model.milp, inf), solve(model, gap=0)
    assert quick.infeasible == best.infeasible
    if not best.infeasible:
        earned = replay(model.network, model.plan(quick.values)).checked().profit
        assert quick.profit - 1e-5 <= earned <= best.profit + 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_a_dive_builds_sequences_on_a_line_that_is_short_of_time(seed):
    draw, items = Random(seed), list("abcdef")
    press = {"site": "works", "line": "press"}
    network = tables(
        3,
        items=[{"item": item, "whole": True} for item in items],
        production=[press | {"item": item, "hours_per_unit": 0.1} for item in items],
        lines=[press | {"hours": 16.0}],
        changeovers=[
            press | {"from_item": old, "to_item": new, "hours": draw.uniform(1, 5), "cost": 20.0}
            for old, new in permutations(items, 2)
        ],
        lanes=[{"origin": "works", "destination": "shop", "min_quantity": 20.0}],
        demand=[{"site": "shop", "item": item, "quantity": 25.0, "price": 9.0} for item in items],
    )
    model = build_model(resolve(network))
    found = dived(model.milp, Deadline.after(None), careful=False)
    # A dead end would leave no plan, and a line that never changes over sells 75 in all.
    assert replay(model.network, model.plan(found.values)).checked().profit > 2 * 75 * 9


def test_a_careful_dive_merges_runs():
    assert dived(lot_sizing().milp, Deadline.after(None), careful=True).profit >= -190


def test_pieces_improve_a_poor_plan():
    milp = lot_sizing().milp
    values = polished(milp, milp.upper.clip(max=1))
    assert milp.profit(values) == pytest.approx(-300)
    pieces = FixAndOptimise(milp)
    for _ in range(20):
        better = pieces.improved(values, Deadline.after(None))
        values = values if better is None else better
    assert milp.profit(values) == pytest.approx(-160)


def test_the_second_process_proves_the_optimum(monkeypatch):
    monkeypatch.setattr(portfolio, "PORTFOLIO", replace(PORTFOLIO, small_entries=0))
    found = solve(lot_sizing(), seconds=300)
    assert found.finished
    assert (found.profit, found.bound) == pytest.approx((-160, -160), rel=1e-4)


def test_what_the_second_process_found_during_the_dive_counts(monkeypatch):
    class AlreadyEnded(BranchAndBound):
        def __enter__(self):
            self.ended.wait()
            return self

    monkeypatch.setattr(portfolio, "PORTFOLIO", replace(PORTFOLIO, small_entries=0))
    monkeypatch.setattr(portfolio, "BranchAndBound", AlreadyEnded)
    found = solve(lot_sizing(), seconds=300)
    assert found.finished
    assert (found.profit, found.bound) == pytest.approx((-160, -160), rel=1e-4)


def test_the_second_process_has_a_bound_even_with_no_time_to_search():
    milp = build_model(resolve(load(EXAMPLE))).milp
    with BranchAndBound(milp, seconds=0, gap=0, start=None) as exact:
        exact.ended.wait()
        bound = exact.latest().bound
    assert dived(milp, Deadline.after(None), careful=False).profit < bound < inf


def test_the_second_process_proves_that_there_is_no_plan(monkeypatch):
    monkeypatch.setattr(portfolio, "PORTFOLIO", replace(PORTFOLIO, small_entries=0))
    network = tables(
        1,
        sites=[{"site": "works", "capacity": 0.0}],
        production=[{"site": "works", "item": "bolt", "batch_size": 7.0}],
        demand=[{"site": "works", "item": "bolt", "quantity": 10.0, "min_quantity": 10.0}],
    )
    assert solve(build_model(resolve(network)), seconds=300).infeasible


def test_a_run_may_be_larger_than_all_demand_to_use_up_a_dear_surplus():
    network = tables(
        2,
        bom=[{"item": "jam", "component": "fruit", "quantity": 1.0}],
        production=[{"site": "farm", "item": "jam", "setup_cost": 5.0}],
        stock=[{"site": "farm", "item": "fruit", "quantity": 1000.0}],
        storage=[{"site": "farm", "item": "fruit", "holding_cost": 1.0}],
    )
    assert solve(build_model(resolve(network))).profit == pytest.approx(-5)


def test_the_second_process_bounds_the_profit_with_cuts():
    class Parent:
        has_message, sent = False, []

        def receive(self):
            return lot_sizing().milp, inf, 0, None

        def send(self, news):
            self.sent.append(news)

    branch_and_bound.main(Parent())
    plain, with_cuts = (news.bound for news in Parent.sent[:2])
    assert plain > -150
    assert with_cuts == pytest.approx(-160)


@pytest.mark.parametrize("lane_batch", [{}, {"batch_size": 10.0}])
def test_batches_of_one_come_out_whole_and_best(lane_batch):
    network = tables(
        3,
        production=[{"site": "works", "item": "bolt", "batch_size": 1.0, "capacity": 14.6}],
        sites=[{"site": site, "holding_cost": 0.1} for site in ("works", "shop")],
        lanes=[{"origin": "works", "destination": "shop"} | lane_batch],
        demand=[{"site": "shop", "item": "bolt", "quantity": 15.5, "price": 9.0}],
    )
    model = build_model(resolve(network))
    found = solve(model, seconds=300, gap=0)
    assert found.finished
    earned = replay(model.network, model.plan(found.values)).checked().profit
    assert earned == pytest.approx(solve_mip(model.milp).profit)
