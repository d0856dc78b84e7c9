"""From a standard form to the MILP that the solver takes, with the labels that heuristics need."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from chainpact_node.model.formulation import Formulation
from chainpact_node.model.standard_form import StandardForm
from chainpact_node.solver.milp import Milp, Switches
from chainpact_proto.messages.values import Indices

if TYPE_CHECKING:
    from chainpact_node.model.pyomo_form import PyomoForm


@dataclass(frozen=True)
class Compiled:
    """`columns` and `rows` go by the formulation's numbers, and are -1 for what was left out."""

    milp: Milp
    columns: Indices
    rows: Indices
    form: StandardForm
    pyomo: Callable[[], "PyomoForm"]

    @cached_property
    def variables(self) -> Sequence[Any]:
        """Pyomo's, in the order of the MILP's columns."""
        return list(map(self.pyomo().variables.__getitem__, self.form.variables.tolist()))

    @cached_property
    def constraints(self) -> Sequence[Any]:
        """Pyomo's, in the order of the MILP's rows."""
        return list(map(self.pyomo().constraints.__getitem__, self.form.constraints.tolist()))

    @cached_property
    def column_of(self) -> dict[int, int]:
        """By the `id` of Pyomo's variable."""
        return {id(variable): column for column, variable in enumerate(self.variables)}

    @property
    def added_rows(self) -> list[int]:
        """Those of the constraints that were added in Pyomo."""
        return np.flatnonzero(self.form.constraints >= len(self.rows)).tolist()


def compile_model(
    stated: Formulation, form: StandardForm, pyomo: Callable[[], "PyomoForm"]
) -> Compiled:
    count = len(stated.most)
    columns, rows = _places(form.variables, count), _places(form.constraints, len(stated.bodies))
    added = pyomo().variables[count:] if np.any(form.variables >= count) else []
    periods, series, sites, kinds = _labels(stated, added, form.variables.tolist())
    units = form.integer & np.isin(kinds, ("quantity", "units", "sequence"))
    milp = Milp(
        gains=form.gains,
        constant=form.constant,
        lower=form.lower,
        upper=form.upper,
        whole=form.integer & ~units,
        units=units,
        matrix=form.matrix,
        row_lower=form.row_lower,
        row_upper=form.row_upper,
        switches=_switches(stated, rows, columns),
        periods=periods,
        series=series,
        sites=sites,
        batches=kinds == "batches",
        setups=kinds == "setup",
        trucks=kinds == "trucks",
    )
    return Compiled(milp, columns, rows, form, pyomo)


def _places(numbers: Indices, count: int) -> Indices:
    """Where each number below `count` stands among these."""
    places, stated = np.full(count, -1), np.flatnonzero(numbers < count)
    places[numbers[stated]] = stated
    return places


def _switches(stated: Formulation, rows: Indices, columns: Indices) -> Switches:
    constraints, variables, useful = np.array(stated.switches, float).reshape(-1, 3).T
    rows, columns = rows[constraints.astype(np.int64)], columns[variables.astype(np.int64)]
    present = (rows >= 0) & (columns >= 0)
    return Switches(rows[present], columns[present], useful[present])


def _labels(
    stated: Formulation, added: Sequence[Any], variables: list[int]
) -> tuple[Indices, Indices, Indices, Any]:
    """Each variable's period, its series (the same decision in other periods), site and kind."""
    periods: list[int] = []
    series: list[object] = []
    sites: list[object] = []
    for family in stated.variable_families:
        fields, keys = family.key._fields, stated.members[family.name]
        periods += map(attrgetter("period"), keys) if "period" in fields else repeat(0, len(keys))
        timeless = map(attrgetter(*(field for field in fields if field != "period")), keys)
        series += zip(repeat(family.name), timeless)
        sites += map(attrgetter("site" if "site" in fields else fields[0]), keys)
    for period, own_series, site in map(_own_label, added):
        periods.append(period)
        series.append(own_series)
        sites.append(site)
    families = stated.variable_families
    sizes = [*(len(stated.members[family.name]) for family in families), len(added)]
    kinds = np.repeat([*(family.kind for family in families), ""], sizes)
    return (
        np.array(periods, np.int64)[variables],
        _numbered(series, variables),
        _numbered(sites, variables),
        kinds[variables],
    )


def _numbered(names: list[object], variables: list[int]) -> Indices:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(names[at], len(numbers)) for at in variables], np.int64)


def _own_label(variable: Any) -> tuple[int, object, object]:
    """A variable of the planner's own is taken to be keyed like ours: site first, period last."""
    name, key = variable.parent_component().local_name, variable.index()
    key = key if isinstance(key, tuple) else (key,)
    timed = len(key) > 1 and isinstance(key[-1], int)
    return (key[-1], (name, key[:-1]), key[0]) if timed else (0, (name, key), key[0])
