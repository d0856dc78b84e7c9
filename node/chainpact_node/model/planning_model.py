"""A built model: its variables and constraints by family and key, and the plan in a solution."""

from functools import cached_property
from hashlib import sha256
from typing import TYPE_CHECKING, Any

from pyomo.common.gc_manager import PauseGC

from chainpact_node.model.compiling import Compiled, compile_model
from chainpact_node.model.families import Cell, Key
from chainpact_node.model.formulation import Formulation
from chainpact_node.model.sequences import read_sequences
from chainpact_node.model.standard_form import standard_form
from chainpact_node.network.plan import Plan
from chainpact_node.network.types import Network
from chainpact_node.presolve.customers import Pools
from chainpact_node.solver.milp import Milp
from chainpact_proto.messages.values import Indices, Vector

if TYPE_CHECKING:
    from chainpact_node.model.pyomo_form import PyomoForm


class _OnDemand:
    """Pyomo's objects take most of a model's time and memory, and most solves need none."""

    def __init__(self, stated: Formulation) -> None:
        self._stated = stated
        self.written: PyomoForm | None = None

    def __call__(self) -> "PyomoForm":
        from chainpact_node.model.pyomo_form import PyomoForm

        self.written = self.written or PyomoForm(self._stated)
        return self.written


class PlanningModel:
    """Add your own constraints to `pyomo` before the first solve, which compiles it.

    Keys are a family's named tuples. A family that the network does not use has no members.
    """

    def __init__(self, network: Network, pools: Pools, stated: Formulation) -> None:
        self.network, self.pools, self.families = network, pools, stated.families
        self._stated, self._pyomo = stated, _OnDemand(stated)

    @property
    def pyomo(self) -> Any:
        return self._pyomo().model

    @cached_property
    def compiled(self) -> Compiled:
        with PauseGC():
            written = self._pyomo.written
            form = written.standard_form() if written else standard_form(self._stated)
            return compile_model(self._stated, form, self._pyomo)

    @property
    def milp(self) -> Milp:
        return self.compiled.milp

    @cached_property
    def signature(self) -> str:
        """The same for two models exactly if their columns mean the same, in the same order."""
        stated, columns = self._stated, self.compiled.form.variables.tolist()
        names = [
            f"{f.name}{key!r}" for f in stated.variable_families for key in stated.index(f.name)
        ]
        added = self._pyomo.written.variables[len(names) :] if self._pyomo.written else []
        names += (f"{variable.parent_component().name}{variable.index()!r}" for variable in added)
        return sha256("\n".join(map(names.__getitem__, columns)).encode()).hexdigest()[:20]

    def variables(self, family: str) -> dict[Key, Any]:
        """Pyomo's."""
        written = self._pyomo().variables
        return {key: written[at] for key, at in self._members(family, variables=True).items()}

    def constraints(self, family: str) -> dict[Key, Any]:
        """Pyomo's."""
        written = self._pyomo().constraints
        return {key: written[at] for key, at in self._members(family, variables=False).items()}

    def columns(self, family: str) -> dict[Key, int]:
        """A variable that nothing uses has no column."""
        return _positions(self._members(family, variables=True), self.compiled.columns)

    def rows(self, family: str) -> dict[Key, int]:
        return _positions(self._members(family, variables=False), self.compiled.rows)

    def cell(self, family: str, key: Key) -> Cell:
        """The planner's figure behind it. A pool has its total, and one member's row."""
        return self.families[family].source(self.pools.network, key)

    def values(self, family: str, solution: Vector) -> dict[Key, float]:
        """The variables of that family that are not zero in a solution of `milp`."""
        columns = self.columns(family)
        at = list(columns.values())
        found = zip(columns, solution[at].tolist(), self.milp.noise[at].tolist(), strict=True)
        return {key: value for key, value, noise in found if value > noise}

    def plan(self, solution: Vector) -> Plan:
        def values(family: str) -> dict[Key, float]:
            return self.values(family, solution)

        shipments, counted = values("ship"), self._members("trucks", variables=True)
        # Where trucks are neither limited nor paid for, one carries everything.
        uncounted = {key.trip: 1.0 for key in shipments if key.trip not in counted}
        pooled = Plan(
            production=values("produce"),
            shipments=shipments,
            trucks=values("trucks") | uncounted,
            purchases=values("buy"),
            sales=values("sell"),
            unmet=values("unmet"),
            stock=values("stock"),
            disposals=values("dispose"),
            changeovers=read_sequences(self.network, values),
            trades=values("trade"),
            profit=self.milp.profit(solution),
        )
        return self.pools.split(pooled)

    def _members(self, family: str, *, variables: bool) -> dict[Key, int]:
        known = family in self.families and self.families[family].is_variable == variables
        return self._stated.members[family] if known else {}


def _positions(members: dict[Key, int], positions: Indices) -> dict[Key, int]:
    found = zip(members, positions[list(members.values())].tolist(), strict=True)
    return {key: position for key, position in found if position >= 0}
