"""What can be where, and when: the decisions that can happen at all."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from chainpact_node.network.activities import Activity, activities, busy_periods
from chainpact_node.network.keys import (
    CargoKey,
    Order,
    PurchaseKey,
    Run,
    RunKey,
    Shipment,
    SiteItem,
    Slot,
)
from chainpact_node.network.types import (
    ByPeriod,
    FirmTrade,
    Fixed,
    Network,
    Stock,
    once_per_network,
)
from chainpact_node.presolve.figures import sizes
from chainpact_node.presolve.fixed_runs import FixedRuns


@dataclass
class Reach:
    """Keyed like the plan. `slots` includes partners' sites, and period T+1 for late arrivals."""

    slots: dict[Slot, None] = field(default_factory=dict)
    runs: list[Run] = field(default_factory=list)
    purchases: list[Order] = field(default_factory=list)
    shipments: list[Shipment] = field(default_factory=list)


def slot(network: Network, site: str, item: str, period: int, age: int = 0) -> Slot:
    """Where goods count: all that comes after the horizon falls together in period T+1."""
    if period > network.calendar.periods:
        return Slot(site, item, network.horizon + 1, 0)
    return Slot(site, item, period, age if network.items[item].shelf_life else 0)


@once_per_network
def given_stock(network: Network) -> dict[Slot, float]:
    """What arrives whatever the plan: stock rows, and partners' firm deliveries."""
    given: dict[Slot, float] = defaultdict(float)
    rows: list[Stock | FirmTrade] = [t for t in network.firm_trades if t.buyer == network.node]
    for row in rows + list(network.stock):
        given[slot(network, row.site, row.item, row.period, row.age)] += row.quantity
    return dict(given)


def late_arrivals(network: Network) -> set[SiteItem]:
    """Where goods may arrive after the horizon."""
    offered = {
        (link.site, link.item)
        for link in network.links
        if link.direction == "sell" and link.after_horizon
    }
    return set(network.end_values) | offered


def earliest(
    network: Network,
    imports: Iterable[tuple[str, str, int, int]] = (),
    *,
    obey_shutdowns: bool = True,
) -> dict[SiteItem, int]:
    """The first period in which each item can be at each site. What never can is left out."""
    first: dict[SiteItem, int] = {}
    for site, item, period, _ in reach(network, imports, obey_shutdowns=obey_shutdowns).slots:
        first[site, item] = min(period, first.get((site, item), period))
    return first


def reach(
    network: Network,
    imports: Iterable[tuple[str, str, int, int]] = (),
    *,
    obey_shutdowns: bool = True,
) -> Reach:
    """Follow goods forward from stock, purchases, runs and the slots of `imports`.

    With `obey_shutdowns`, nothing passes a limit of zero: a shut line, an empty crew, a veto.
    """
    found = ForwardSearch(network, obey_shutdowns).follow(imports)
    for decisions in (found.runs, found.purchases, found.shipments):
        decisions.sort()
    return found


class ForwardSearch:
    """A search of the time-expanded network, in which a run waits for its last component."""

    def __init__(self, network: Network, obey_shutdowns: bool = True) -> None:
        self.network, self.horizon = network, network.horizon
        self.obey_shutdowns = obey_shutdowns
        self.found = Reach()
        self.waiting: list[Slot] = []
        self.unstarted = deque(activities(network).items())
        self.late = late_arrivals(network)
        self.fixed_runs = FixedRuns(network)
        self.present: set[tuple[str, str, int]] = set()
        self.exits: dict[SiteItem, list[tuple[CargoKey, Activity]]] = defaultdict(list)
        # With each way to make something, how many components it still lacks in each period.
        self.users: dict[SiteItem, list[tuple[RunKey, Activity, ByPeriod[int]]]] = defaultdict(list)
        self.vetoes: dict[tuple[str, str, str, int], list[Fixed]] = defaultdict(list)
        for rule in network.fixed if obey_shutdowns else ():
            last = min(rule.until, self.horizon) if rule.max == 0 else 0
            for period in range(rule.period, last + 1):
                self.vetoes[rule.decision, rule.site, rule.item, period].append(rule)

    def follow(self, imports: Iterable[tuple[str, str, int, int]]) -> Reach:
        """Called again, it adds what these imports make possible."""
        network = self.network
        for place in (*given_stock(network), *imports):
            self._arrive(*place)
        while self.unstarted:
            key, activity = self.unstarted.popleft()
            if isinstance(key, CargoKey):
                self.exits[activity.site, activity.item].append((key, activity))
            elif isinstance(key, PurchaseKey):
                self._buy(key, activity)
            else:
                self._prepare_runs(key, activity)
        while self.waiting:
            site, item, period, age = self.waiting.pop()
            if site not in network.sites or period > self.horizon:
                continue
            older = network.items[item].aged(age, 1)
            if older is not None:
                self._arrive(site, item, period + 1, older)
            self._ship(site, item, period, age)
            self._supply_runs(site, item, period)
        return self.found

    def _arrive(self, site: str, item: str, period: int, age: int = 0) -> None:
        if (site, item, period, age) in self.found.slots:
            return
        place = slot(self.network, site, item, period, age)
        if place not in self.found.slots:
            self.found.slots[place] = None
            self.waiting.append(place)

    def _may_start(self, activity: Activity, key: Run | Order | Shipment) -> bool:
        arrival = key.period + activity.terms[key.period].lead_time
        if arrival > self.horizon and (activity.destination, activity.item) not in self.late:
            return False
        return not (self.vetoes and self._vetoed(activity.decision, activity, key))

    def _vetoed(self, decision: str, activity: Activity, key: Run | Order | Shipment) -> bool:
        return any(
            rule.covers(key)
            for item in ("", activity.item)
            for rule in self.vetoes.get((decision, activity.site, item, key.period), ())
        )

    def _deliver(self, activity: Activity, period: int, age: int = 0) -> None:
        terms = activity.terms[period]
        for item in terms.outputs:
            self._arrive(activity.destination, item, period + terms.lead_time, age)

    def _buy(self, key: PurchaseKey, activity: Activity) -> None:
        for period in activity.terms:
            if self._may_start(activity, order := key.at(period)):
                self.found.purchases.append(order)
                self._deliver(activity, period)

    def _prepare_runs(self, key: RunKey, activity: Activity) -> None:
        missing: ByPeriod[int] = {}
        for component in activity.inputs:
            self.users[key.site, component].append((key, activity, missing))
        for period in activity.terms:
            run = key.at(period)
            if self._may_start(activity, run) and not self._is_shut(activity, run):
                missing[period] = len(activity.inputs)
                if not activity.inputs:
                    self.found.runs.append(run)
                    self._deliver(activity, period)

    def _is_shut(self, activity: Activity, run: Run) -> bool:
        network, site, terms = self.network, activity.site, activity.terms[run.period]
        crew = network.sites[site][run.period].crew
        return self.obey_shutdowns and (
            sizes(network)[activity.key][run.period] <= 0
            or self.fixed_runs.crowd_out(run)
            or any(
                (terms.line and network.line(site, terms.line, busy).runs < 1)
                or network.crew_size(crew, busy) < 1
                for busy in busy_periods(network, run.period, terms)
            )
        )

    def _supply_runs(self, site: str, component: str, period: int) -> None:
        if (site, component, period) in self.present:
            return
        self.present.add((site, component, period))
        for key, activity, missing in self.users.get((site, component), ()):
            if period in missing:
                missing[period] -= 1
                if not missing[period]:
                    self.found.runs.append(key.at(period))
                    self._deliver(activity, period)

    def _ship(self, site: str, item: str, period: int, age: int) -> None:
        for key, activity in self.exits.get((site, item), ()):
            if (terms := activity.terms.get(period)) is None:
                continue
            older, shipment = (
                self.network.items[item].aged(age, terms.lead_time),
                key.at(period, age),
            )
            if (
                older is not None
                and self._may_start(activity, shipment)
                and not self._has_no_truck(key, activity, shipment)
            ):
                self.found.shipments.append(shipment)
                self._deliver(activity, period, older)

    def _has_no_truck(self, key: CargoKey, activity: Activity, shipment: Shipment) -> bool:
        network, period = self.network, shipment.period
        return self.obey_shutdowns and (
            network.lanes[key.lane][period].max_trucks < 1
            or network.crew_size(network.sites[activity.site][period].crew, period) < 1
            or bool(self.vetoes and self._vetoed("trucks", activity, shipment))
        )
