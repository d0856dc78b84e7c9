"""The policies that keep an order book: a session over gRPC for every window.

The federation fills the book and then amends it by a deal. Today's practice only fills it.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from pyomo.core import ConstraintList

from chainpact.local.launcher import Launcher
from chainpact.local.session import Federated, federate
from chainpact.local.splitting import split_tables
from chainpact.simulation.billing import Billing
from chainpact.simulation.policies import Planned, Policy, StandalonePolicy, seconds_until
from chainpact.simulation.tabling import tables_of
from chainpact_coordinator.ledger import Ledger
from chainpact_coordinator.negotiation.outcome import Options
from chainpact_coordinator.settlement.terms import Terms
from chainpact_node.model import PlanningModel
from chainpact_node.model.pyomo_form import linear
from chainpact_node.network.activities import activities
from chainpact_node.network.keys import ContractKey
from chainpact_node.network.types import ContractTerms, Network
from chainpact_node.presolve.unit_costs import unit_costs
from chainpact_node.rolling.elastic import elastic_model, unavoidable_misses
from chainpact_node.rolling.freezing import deliveries
from chainpact_node.rolling.misses import Miss, excused, has_requirements
from chainpact_proto.errors import InfeasibleError, OutOfTimeError
from chainpact_proto.messages.orders import Book
from chainpact_proto.messages.values import Market
from chainpact_proto.runtime.deadline import Deadline

NO_DEAL = "no deal"
# With no time limit, work is counted instead, and so every run gives the same figures.
DEFAULT_ROUNDS = 400


@dataclass
class BookPolicy(Policy):
    launcher: Launcher
    ledger: Ledger
    terms: Terms = field(default_factory=Terms)
    seed: int = 0
    rounds: int | None = None
    # For a network without contracts, the prices at which today's practice orders.
    list_prices: Mapping[ContractKey, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.ledger.begin_book()
        self.billing: Billing = Billing(self.ledger)

    def plan(self, window: Network, deadline: Deadline) -> Planned:
        if self.list_prices:
            prices = self.list_prices.items()
            contracts = {
                k: dict.fromkeys(window.periods, ContractTerms(price)) for k, price in prices
            }
            window = replace(window, contracts=contracts)
        if self.terms.amend:
            feasible = _within_reach(window, self.billing.book, deadline.share(0.3))
            if done := self._session(feasible, deadline.share(0.95), amend=True):
                outcome = done.agreement.outcome
                return Planned(done.plan, outcome.status, outcome.rounds, _short(window, done))
        status = NO_DEAL if self.terms.amend else "planned"
        if done := self._session(window, deadline, amend=False):
            return Planned(done.plan, status, None, _short(window, done))
        return replace(StandalonePolicy().plan(window, deadline), status=NO_DEAL)

    def _session(self, window: Network, deadline: Deadline, *, amend: bool) -> Federated | None:
        seconds = seconds_until(deadline)
        rounds = self.rounds or (None if seconds else DEFAULT_ROUNDS)
        try:
            done = federate(
                self.launcher,
                split_tables(tables_of(window)),
                self.ledger,
                Options(seed=self.seed, seconds=seconds, rounds=rounds),
                terms=self.terms,
                label=f"period {self.billing.periods + 1}",
                deliveries=self.billing.unheard,
                amend=amend,
            )
        except (InfeasibleError, OutOfTimeError):
            return None
        self.billing.agreed = done.agreement.book
        return done


def list_prices(network: Network) -> dict[ContractKey, float]:
    """Each link's usual cost: that of the goods where they leave, and freight in full trucks."""
    costs = unit_costs(network, free_stock=True)
    prices: dict[ContractKey, list[float]] = defaultdict(list)
    for way in activities(network).values():
        seller, buyer = network.owners[way.site], network.owners[way.destination]
        if seller != buyer:
            prices[ContractKey(seller, buyer, way.destination, way.item)] += [
                costs.get((way.site, way.item), 0.0) + t.unit_cost + t.fixed_cost / t.truckload
                for t in way.terms.values()
                if t.truckload
            ]
    return {link: min(each) for link, each in prices.items() if each}


def _short(window: Network, done: Federated) -> list[Miss]:
    """What came off the book. A firm trade is named when its period comes."""
    firm = {(t.seller, t.site, t.item, t.period) for t in window.firm_trades}
    return [
        Miss("booked delivery", s.site, s.item, s.seller, s.period, s.quantity, s.age)
        for s in done.agreement.shortfalls
        if (s.seller, s.site, s.item, s.period) not in firm
    ]


def _within_reach(window: Network, book: Book, deadline: Deadline) -> Network:
    """The window without the firm requirements that no deal could meet."""
    if not has_requirements(window):
        return window
    model = elastic_model(window, for_profit=False)
    if window.calendar.frozen and window.calendar.elapsed:
        _freeze(model, book)
    return excused(window, unavoidable_misses(model, seconds_until(deadline)))


def _freeze(model: PlanningModel, book: Book) -> None:
    """In the frozen window, owners deliver to each other only what is firm or on order."""
    network = model.network
    agreed: dict[Market, float] = defaultdict(float)
    for t in network.firm_trades:
        agreed[Market(t.seller, t.buyer, t.site, t.item, t.period, t.age)] += t.quantity
    for line in book.lines:
        if not line.firm:
            market = line.market._replace(period=line.period - network.calendar.elapsed)
            agreed[market] += line.quantity - line.shipped
    sent = defaultdict(list)
    for key, variable in model.variables("ship").items():
        for market in deliveries(network, {key: 1.0}):
            if market.period <= network.calendar.frozen:
                sent[market].append((1.0, variable))
    model.pyomo.frozen = ConstraintList()
    for market, terms in sent.items():
        model.pyomo.frozen.add(linear(terms) <= agreed[market])
