"""The tables that explain a plan: why demand is unmet, what binds, and what else would do."""

from dataclasses import replace

from chainpact_node.deadline import Deadline
from chainpact_node.model import build_model
from chainpact_node.network import Network
from chainpact_node.plan import Plan
from chainpact_node.questions.alternatives import alternative_tables, find_alternatives
from chainpact_node.questions.bottlenecks import bottleneck_table
from chainpact_node.questions.shortfalls import shortfall_table
from chainpact_node.questions.workbench import build_workbench, deal_markets
from chainpact_node.replay import replay
from chainpact_node.rules import Rules
from chainpact_proto.table import Table

# Building a model cannot be interrupted, so it is begun only if it is likely to end in time.
_SECONDS_TO_BUILD_AN_OPTION = 2e-4


def explain(
    network: Network,
    plan: Plan,
    *,
    seconds: float | None = None,
    rules: Rules | None = None,
    alternatives: int = 0,
) -> dict[str, Table]:
    """`shortfalls`, then `bottlenecks` and any alternatives if there is time for them.

    A node's part is explained under its deal: its deliveries stay as the plan has them.
    """
    deadline = Deadline.after(seconds)
    replayed = replay(network, plan).checked()
    plan = replace(replayed.plan, profit=replayed.profit)
    tables = {"shortfalls": shortfall_table(network, replayed, deadline, has_rules=bool(rules))}
    if deadline.left < _seconds_to_build(network):
        return tables
    bench = build_workbench(network, deal_markets(plan), rules)
    ranked = bottleneck_table(bench, plan, deadline.share(0.25 if alternatives else 1))
    if ranked is not None:
        tables["bottlenecks"] = ranked
    if alternatives and deadline.left > _seconds_to_build(network):
        model = build_model(network, deal_markets(plan))
        if rules:
            rules(model.pyomo)
        others = find_alternatives(model, plan, alternatives, deadline)
        tables |= alternative_tables(network, plan, others)
    return tables


def _seconds_to_build(network: Network) -> float:
    options = len(network.production) + len(network.purchases) + len(network.demand)
    options += sum(
        len(next(iter(lane.values())).items or network.items) for lane in network.lanes.values()
    )
    return _SECONDS_TO_BUILD_AN_OPTION * options * network.horizon
