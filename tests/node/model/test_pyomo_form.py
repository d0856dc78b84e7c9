"""A model compiles to the same MILP whether or not it passes through Pyomo."""

from dataclasses import fields

import numpy as np
import pytest
from pyomo.core import Constraint, Var

from chainpact_node.model import build_model, pyomo_form
from chainpact_node.network.resolve import resolve
from support.negotiation import Negotiated, mill_and_bakery
from support.random_networks import random_tables
from support.seeds import seeds


def assert_same(one, other):
    for field in fields(one):
        ours, theirs = getattr(one, field.name), getattr(other, field.name)
        if field.name == "switches":
            assert_same(ours, theirs)
        elif field.name == "matrix":
            assert np.array_equal(ours.indices, theirs.indices)
            assert np.array_equal(ours.toarray(), theirs.toarray())
        else:
            assert np.array_equal(ours, theirs), field.name


@pytest.mark.parametrize("seed", seeds(8, 24))
def test_both_ways_give_the_same_columns_and_rows(seed):
    network = resolve(random_tables(seed, extensions=True, plants=seed % 2 == 0, periods=3))
    direct, written = (build_model(network, elastic=seed % 3 == 0) for _ in range(2))
    assert written.pyomo.nvariables()
    assert_same(direct.milp, written.milp)
    assert direct.signature == written.signature
    for ours, theirs in zip(direct.compiled.variables, written.compiled.variables, strict=True):
        assert ours.name == theirs.name


def test_a_negotiation_and_its_plans_need_no_pyomo_model(monkeypatch):
    monkeypatch.delattr(pyomo_form, "PyomoForm")
    assert Negotiated(mill_and_bakery(), rounds=60).plan.trucks


def test_what_is_added_in_pyomo_comes_after_the_models_own():
    network = resolve(random_tables(1, periods=3))
    plain, model = build_model(network), build_model(network)
    model.pyomo.spare = Var(bounds=(0, 5))
    model.pyomo.own = Constraint(expr=model.pyomo.spare >= 2)
    height, width = plain.milp.matrix.shape
    assert model.compiled.added_rows == [height]
    assert model.compiled.column_of[id(model.pyomo.spare)] == width
    assert model.columns("stock") == plain.columns("stock")
    assert model.signature != plain.signature
