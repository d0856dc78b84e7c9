"""The model in Pyomo: for a planner's own rules, for other solvers, and for adding to it."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC
from pyomo.core import (
    ConcreteModel,
    Constraint,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    Var,
    maximize,
)
from pyomo.core.expr import (
    EqualityExpression,
    InequalityExpression,
    LinearExpression,
    MonomialTermExpression,
)
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

from chainpact_node.model.formulation import Formulation, Sums, Terms
from chainpact_node.model.standard_form import StandardForm
from chainpact_proto.errors import InfeasibleError, InputError
from chainpact_proto.messages.values import Indices


def linear(terms: Terms) -> Any:
    return LinearExpression(
        [term[1] if term[0] == 1 else MonomialTermExpression(term) for term in terms]
    )


class PyomoForm:
    """`variables` and `constraints` are Pyomo's, by number. Any that were added come last."""

    def __init__(self, stated: Formulation) -> None:
        self.model: Any = ConcreteModel("chainpact")
        self.variables: list[Any] = []
        self.constraints: list[Any] = []
        self._stated = stated
        with PauseGC():
            for name, family in stated.families.items():
                (self._add_variables if family.is_variable else self._add_constraints)(name)
            self.model.profit = Objective(expr=self._sum(stated.profit, 0), sense=maximize)

    def standard_form(self) -> StandardForm:
        """Of the model as it stands now, with whatever was added or changed."""
        form = _compiled(self.model)
        bounds = np.array([variable.bounds for variable in form.columns], float).reshape(-1, 2)
        sides, limits = np.array([row.bound_type for row in form.rows]), np.asarray(form.rhs, float)
        gains = np.zeros(len(form.columns))
        if form.c.shape[0] and len(gains):
            gains = -form.c.toarray()[0]
        return StandardForm(
            variables=_numbers(form.columns, self.variables),
            constraints=_numbers([row.constraint for row in form.rows], self.constraints),
            gains=gains,
            constant=-float(form.c_offset[0]) if len(form.c_offset) else 0.0,
            lower=np.nan_to_num(bounds[:, 0], nan=-inf),
            upper=np.nan_to_num(bounds[:, 1], nan=inf),
            integer=np.array([not variable.is_continuous() for variable in form.columns], bool),
            matrix=form.A.tocsc(),
            row_lower=np.where(sides <= 0, limits, -inf),
            row_upper=np.where(sides >= 0, limits, inf),
        )

    def _add_variables(self, name: str) -> None:
        stated = self._stated
        added = Var(stated.index(name), domain=NonNegativeReals)
        self.model.add_component(name, added)
        for number, variable in zip(stated.members[name].values(), added.values(), strict=True):
            if stated.integer[number]:
                variable.domain = NonNegativeIntegers
            if (most := stated.most[number]) < inf:
                variable.setub(int(most) if stated.integer[number] else most)
        self.variables += added.values()

    def _add_constraints(self, name: str) -> None:
        index, numbers = self._stated.index(name), self._stated.members[name].values()
        added = Constraint(index, rule=dict(zip(index, map(self._written, numbers), strict=True)))
        self.model.add_component(name, added)
        self.constraints += added.values()

    def _written(self, number: int) -> Any:
        stated = self._stated
        low, body, high = (
            stated.lows[number],
            self._sum(stated.bodies, number),
            stated.highs[number],
        )
        if low == high:
            return EqualityExpression((body, low))
        return InequalityExpression((body, high) if low == -inf else (low, body), False)

    def _sum(self, sums: Sums, number: int) -> Any:
        places = range(sums.starts[number], sums.starts[number + 1])
        return linear([(sums.factors[at], self.variables[sums.variables[at]]) for at in places])


def _compiled(model: Any) -> Any:
    """The compiler drops fixed variables, so those are held by their bounds instead."""
    for variable in (v for family in model.component_objects(Var) for v in family.values()):
        if variable.fixed:
            variable.bounds = variable.value, variable.value
            variable.unfix()
    try:
        return LinearStandardFormCompiler().write(model, format="MIXED_STANDARD_FORM")
    except InfeasibleConstraintException as error:
        raise InfeasibleError(f"one of your own rules can never hold: {error}") from error
    except ValueError as error:
        raise InputError(f"your own rules must be linear: {error}") from error


def _numbers(components: Sequence[Any], known: list[Any]) -> Indices:
    """Their places in `known`, which takes in those that it lacks."""
    number_of = {id(component): number for number, component in enumerate(known)}
    for component in components:
        if id(component) not in number_of:
            number_of[id(component)] = len(known)
            known.append(component)
    return np.array([number_of[id(component)] for component in components], np.int64)
