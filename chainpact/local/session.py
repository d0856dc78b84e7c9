"""One session among nodes on this machine, and the plan that their deal makes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from time import monotonic

from chainpact.local.launcher import Launcher, LocalNodes
from chainpact.local.signed_deals import file_signed_deal
from chainpact_coordinator.ledger import Ledger
from chainpact_coordinator.negotiation.outcome import Observer, Options
from chainpact_coordinator.orders.book import Deliveries
from chainpact_coordinator.session import hold_session
from chainpact_coordinator.settlement.agreement import Agreement
from chainpact_coordinator.settlement.terms import Terms
from chainpact_node.model.rules import Rules
from chainpact_node.network.plan import Plan
from chainpact_node.tables import Tables


@dataclass(frozen=True)
class Federated:
    agreement: Agreement
    plans: Mapping[str, Plan]  # by node
    baseline_plans: Mapping[str, Plan]

    @classmethod
    def collected(cls, nodes: LocalNodes, agreement: Agreement) -> "Federated":
        plans = nodes.plans(agreement.outcome.deal.plans)
        return cls(agreement, plans, nodes.plans(agreement.settlement.baseline_plans))

    @property
    def plan(self) -> Plan:
        return merged(self.plans.values())

    @property
    def baseline(self) -> Plan | None:
        """The plan under the book as it was, unless some node had none."""
        whole = len(self.baseline_plans) == len(self.plans)
        return merged(self.baseline_plans.values()) if whole else None


def federate(
    launcher: Launcher,
    tables: Mapping[str, Tables],
    ledger: Ledger,
    options: Options,
    *,
    terms: Terms | None = None,
    label: str = "",
    rules: Rules | None = None,
    observer: Observer | None = None,
    deliveries: Deliveries | None = None,
    amend: bool = True,
) -> Federated:
    """Serve each node its tables, and hold a session. Every node is required.

    The ledger holds the book, and `deliveries` say what became of it. Unless the session may
    `amend` the book, it is filled and stands, as under today's practice.
    """
    began = monotonic()
    terms = replace(terms or Terms(), required=frozenset(tables), amend=amend)
    with launcher.serve(tables, rules=rules) as nodes:
        if options.seconds is not None:
            options = replace(options, seconds=max(0.0, options.seconds - (monotonic() - began)))
        agreement = hold_session(
            nodes.partners,
            nodes.names,
            ledger,
            options,
            terms=terms,
            label=label,
            observer=observer,
            began=began,
            deliveries=deliveries,
        )
        done = Federated.collected(nodes, agreement)
    file_signed_deal(ledger, agreement)
    if agreement.overran:
        launcher.close()  # The only way to stop a solve, which would slow the next session.
    return done


def merged(plans: Iterable[Plan]) -> Plan:
    """The nodes' plans as one plan for the whole network, within which trade is just shipping."""
    decisions = [field.name for field in fields(Plan) if field.name not in ("trades", "profit")]
    whole, profit = Plan(), 0.0
    for plan in plans:
        profit += plan.profit
        for name in decisions:
            getattr(whole, name).update(getattr(plan, name))
    return replace(whole, profit=profit)
