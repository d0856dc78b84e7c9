"""The model's bounds, each traced to the cell that a planner wrote, so that it can be lifted."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from chainpact_node.model import PlanningModel
from chainpact_node.model.families import Family, Key
from chainpact_node.network.types import Fixed
from chainpact_node.presolve.reachability import given_stock
from chainpact_node.tables.rows import Place
from chainpact_proto.runtime.wording import amount, periods

Bound = Literal["upper", "row_lower", "row_upper", "whole"]


class Wording(NamedTuple):
    words: str
    # What easing it by one is, for a limit that can be a bottleneck.
    step: str = ""
    # What shortfalls.csv calls it, for a limit that can leave demand unmet.
    reason: str = ""


LOT = "lot size"
# By `Family.limit`, and for the few limits that no family declares.
KINDS = {
    "firm demand": Wording("firm demand of {size} {subject}", "one unit less"),
    "firm trade": Wording("an agreed delivery of {size} {subject}"),
    "minimum stock": Wording(
        "a minimum stock of {size} {subject}", "one unit less", "minimum stock"
    ),
    "fixed minimum": Wording("a fixed minimum of {size} on {subject}", "one less"),
    "fixed maximum": Wording("a fixed maximum of {size} on {subject}", "one more", "fixed"),
    "stock": Wording("{size} {subject}, which must go somewhere, arriving"),
    "demand": Wording("demand for only {size} {subject}"),
    "line hours": Wording("{size} hours on {subject}", "one more hour", "line"),
    "overtime": Wording("at most {size} hours of overtime on {subject}", "one more hour", "line"),
    "line runs": Wording(
        "at most {size} run(s) at a time on {subject}", "one more run at a time", "line"
    ),
    "crew": Wording("{subject} of {size}", "one more in the crew", "crew"),
    "storage": Wording(
        "storage for a volume of {size} at {subject}", "one more unit of volume", "storage"
    ),
    "run capacity": Wording(
        "runs of at most {size} {subject}", "one more unit in a run", "capacity"
    ),
    "order size": Wording(
        "orders of at most {size} {subject}", "one more unit in an order", "supplier"
    ),
    "trucks": Wording("at most {size} truck(s) {subject}", "one more truck", "trucks"),
    "truck volume": Wording("a volume of {size} to a truck {subject}"),
    "truck weight": Wording("a weight of {size} to a truck {subject}"),
    "minimum run": Wording("runs of at least {size} {subject}", reason=LOT),
    "minimum order": Wording("orders of at least {size} {subject}", reason=LOT),
    "minimum shipment": Wording("shipments of at least {size} {subject}", reason=LOT),
    "minimum weight": Wording("a weight of at least {size} {subject}", reason=LOT),
    "run batch": Wording("runs in whole batches of {size} {subject}", reason=LOT),
    "order batch": Wording("orders in whole batches of {size} {subject}", reason=LOT),
    "shipment batch": Wording("shipments in whole batches of {size} {subject}", reason=LOT),
    "whole units": Wording("{subject} in whole units"),
    "partner": Wording("what the deal brings of {subject}", reason="partner"),
    "own rule": Wording("your own rule {subject}", reason="own rule"),
}


class Limit(NamedTuple):
    """One entry of one of the MILP's arrays of bounds."""

    bound: Bound
    at: int
    # The figure as written.
    size: float
    kind: str
    # What it applies to, in words.
    subject: str
    # 0 where it spans periods.
    period: int = 0
    place: Place = Place()
    key: Key = None

    @property
    def group(self) -> tuple[str, str]:
        """The same for one limit in all its periods."""
        return self.kind, self.subject

    @property
    def is_floor(self) -> bool:
        return self.bound == "row_lower"


def find_limits(model: PlanningModel, kinds: Collection[str]) -> list[Limit]:
    """Every limit of those kinds."""
    declared = (family for family in model.families.values() if family.limit in kinds)
    limits = [limit for family in declared for limit in _of_family(model, family)]
    for kind, find in (
        ("stock", _given_stock),
        ("whole units", _whole_units),
        ("partner", _deliveries),
        ("own rule", _own_rules),
    ):
        limits += find(model) if kind in kinds else ()
    return limits


def in_words(limits: Iterable[Limit], form: str = ", {}") -> list[str]:
    """One phrase for each row, with the periods in which it matters, and its place in that form."""
    when: dict[tuple[str, str], list[int]] = defaultdict(list)
    for limit in limits:
        words = KINDS[limit.kind].words.format(size=amount(limit.size), subject=limit.subject)
        when[words, form.format(limit.place) if limit.place.source else ""].append(limit.period)
    return [
        words + (f" in {periods(times)}" if any(times) else "") + place
        for (words, place), times in when.items()
    ]


def subject_of(key: Key) -> str:
    """`flour at bakery from mill`, `line oven at bakery`, `from bakery to shop by air`."""
    return " ".join(
        form.format(name)
        for field, form in _PARTS
        if (name := getattr(key, field, "")) and (field, name) != ("mode", "truck")
    )


_PARTS = (
    *(("crew", "crew {}"), ("line", "line {}"), ("item", "{}"), ("site", "at {}")),
    *(("origin", "from {}"), ("destination", "to {}"), ("mode", "by {}")),
    *(("supplier", "from {}"), ("recipe", "by recipe {}"), ("customer", "for {}")),
)
_DECISIONS = {
    "produce": "production of",
    "ship": "shipments of",
    "buy": "purchases of",
    "sell": "sales of",
    "stock": "closing stock of",
}


def _fixed_words(row: Fixed, horizon: int) -> str:
    """`shipments of bread from bakery to shop in periods 2-3`."""
    what = subject_of(row)
    if row.decision in ("ship", "trucks"):
        what = what.replace(f"at {row.site}", f"from {row.site}", 1)
    items = "" if row.item or row.decision == "trucks" else " all items"
    when = periods(range(row.period, max(row.period, min(row.until, horizon)) + 1))
    return f"{_DECISIONS.get(row.decision, row.decision)}{items} {what} in {when}"


def _of_family(model: PlanningModel, family: Family) -> Iterator[Limit]:
    bound: Bound = "row_lower" if family.kind == "floor" else "row_upper"
    if family.is_variable:
        bound = "whole" if family.kind == "batches" else "upper"
    for key, at in (model.columns if family.is_variable else model.rows)(family.name).items():
        if (cell := model.cell(family.name, key)).value < inf:
            where = _subject(model, family, key), getattr(key, "period", 0), cell.place, key
            yield Limit(bound, at, cell.value, family.limit, *where)


def _subject(model: PlanningModel, family: Family, key: Key) -> str:
    network, subject = model.network, subject_of(key)
    if family.cell.startswith("fixed."):
        return _fixed_words(network.fixed[key.number], network.horizon)
    if family.cell.startswith("demand."):
        pooled = model.pools.network.demand[key.option] is not network.demand[key.option]
        return subject + (" and others on the same terms" if pooled else "")
    if family.limit == "order size" and key.min_quantity:
        return f"{subject} (orders from {amount(key.min_quantity)} up)"
    return key.site if family.limit == "storage" else subject


def _given_stock(model: PlanningModel) -> Iterator[Limit]:
    """Goods that come whatever the plan. Lifting this lets them vanish."""
    network, rows = model.network, model.rows("balance")
    places = {(r.site, r.item, r.period): r.place for r in network.firm_trades}
    places |= {(r.site, r.item, r.period): r.place for r in network.stock}
    for key, quantity in given_stock(network).items():
        if quantity and key in rows:
            where = subject_of(key), key.period, places[key[:3]], key
            yield Limit("row_upper", rows[key], quantity, "stock", *where)


def _whole_units(model: PlanningModel) -> Iterator[Limit]:
    units = model.milp.units
    for family in model.families.values() if units.any() else ():
        for key, at in model.columns(family.name).items() if family.kind != "sequence" else ():
            if units[at]:
                place = model.network.items[key.item].place
                yield Limit("whole", at, 1, "whole units", key.item, 0, place)


def _deliveries(model: PlanningModel) -> Iterator[Limit]:
    for key, at in model.columns("trade").items():
        if key.direction == "buy":
            subject = f"{key.item} from {key.partner} to {key.site}"
            yield Limit("upper", at, 0, "partner", subject, key.period)


def _own_rules(model: PlanningModel) -> Iterator[Limit]:
    milp = model.milp
    sides: tuple[Bound, ...] = ("row_lower", "row_upper")
    for row in model.compiled.added_rows:
        for side in sides:
            if np.isfinite(size := getattr(milp, side)[row]):
                yield Limit(side, row, size, "own rule", model.compiled.constraints[row].name)
