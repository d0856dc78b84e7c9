"""A model in which every firm requirement can give way, so that there is always a plan."""

from typing import Any

from pyomo.core import NonNegativeReals, Var

from chainpact_node.model import Markets, PlanningModel, build_model
from chainpact_node.model.build import SHORTFALL_PRICE
from chainpact_node.model.formulation import Terms
from chainpact_node.model.pyomo_form import linear
from chainpact_node.model.rules import Rules
from chainpact_node.network.types import Network
from chainpact_node.rolling.misses import Miss, has_requirements, misses_of
from chainpact_node.solver import solve

# What gives way first: a delivery to a partner, then the owner's own requirements, and last of
# all the limits of storage, which no decision can move.
_WEIGHTS = {"firm_delivery": 1.0, "firm_trade": 1.0, "site_capacity": 100.0, "fixed_max": 100.0}
_OWN_WEIGHT = 10.0
# Of two equal shortfalls the later is better, since there may yet be a way to avoid it.
_EARLIER = 0.1
_NODES = 500


def elastic_model(
    network: Network,
    markets: Markets | None = None,
    *,
    for_profit: bool,
    rules: Rules | None = None,
) -> PlanningModel:
    """It misses as little as it can and, `for_profit`, earns the most that is then possible."""
    model = build_model(network, markets, elastic=True, rules=rules)
    slacks = {
        name.removesuffix("_short"): model.variables(name)
        for name, family in model.families.items()
        if family.kind == "shortfall"
    }
    is_priced = any(slacks.values())
    slacks["fixed_max"] = _let_stock_exceed(model)
    missed: Terms = []
    for family, variables in slacks.items():
        for key, variable in variables.items():
            haste = 1 + _EARLIER * (1 - getattr(key, "period", network.horizon) / network.horizon)
            missed.append((haste * _WEIGHTS.get(family, _OWN_WEIGHT), variable))
    objective = model.pyomo.profit
    if for_profit:
        # A fraction of the model's own price for a shortfall, which is above any real one.
        largest = max(map(abs, objective.expr.linear_coefs), default=0.0) or 1.0
        price = largest * (1.0 if is_priced else SHORTFALL_PRICE) / _OWN_WEIGHT
        objective.expr = objective.expr - price * linear(missed)
    else:
        objective.expr = -linear(missed)
    return model


def _let_stock_exceed(model: PlanningModel) -> dict[Any, Any]:
    """Any other `fixed` maximum is kept by doing nothing."""
    limits = {
        key: limit
        for key, limit in model.constraints("fixed_max").items()
        if model.network.fixed[key.number].decision == "stock"
    }
    model.pyomo.fixed_max_over = Var([key.number for key in limits], domain=NonNegativeReals)
    over = {key: model.pyomo.fixed_max_over[key.number] for key in limits}
    for key, limit in limits.items():
        limit.set_value((None, limit.body - over[key], limit.upper))
    return over


def unavoidable_misses(model: PlanningModel, seconds: float | None = None) -> list[Miss]:
    """The least that any plan of an elastic model misses. Empty if none is found in time."""
    if not has_requirements(model.network):
        return []
    solution = solve(model, seconds=seconds, nodes=None if seconds else _NODES)
    return [] if solution.values is None else misses_of(model.network, model.plan(solution.values))
