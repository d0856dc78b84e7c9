"""The result of a federation on one machine, which knows every owner's plan as well as the deal."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from math import inf
from typing import TYPE_CHECKING, Any

from chainpact.federating import Federated
from chainpact.launcher import LocalNodes
from chainpact.result import Result
from chainpact.splitting import SOLE_OWNER
from chainpact_coordinator.results import baseline
from chainpact_node.advancing.misses import excused, miss_table, misses_of
from chainpact_node.deadline import Deadline
from chainpact_node.network import Network
from chainpact_node.plan import Plan
from chainpact_node.results import plan_tables
from chainpact_node.rules import Rules
from chainpact_proto.table import Table

if TYPE_CHECKING:
    from chainpact_node.serving.host import Host

Explaining = list[Future[list[dict[str, Table]]]]


def with_plans(public: Result, network: Network, done: Federated) -> Result:
    """Add what only the owners know to the coordinator's result: plans and absolute profits."""
    tables, profit = _replayed(network, done)
    deal = done.agreement.outcome.deal
    planned: dict[str, float] = defaultdict(float)
    for node, owner in done.agreement.owners.items():
        planned[owner] += done.plans[node].profit
    profits: dict[str, float] = defaultdict(float)
    for owner, _, _, amount in tables["profit"].rows:
        profits[str(owner or SOLE_OWNER)] += float(amount or 0)
    owners = {}
    for owner, account in done.agreement.settlement.accounts.items():
        standalone = None if account.saving is None else planned[owner] - account.saving
        figures = {"standalone": standalone, "profit": profits[owner]}
        owners[owner] = figures | public.summary["owners"][owner]
    reference = sum(planned.values()) - deal.gain
    bound = _plus(done.agreement.outcome.bound, reference)
    bound = None if bound is None else max(bound, profit)
    summary = public.summary | {"profit": profit, "bound": bound, "gap": _gap(profit, bound)}
    rounds = _with_profits(public.tables["rounds"], reference + baseline(done.agreement))
    tables = tables | public.tables | {"rounds": rounds}
    if "missed" in tables:
        summary["notes"] = [*summary["notes"], "Some firm requirements are missed: see missed.csv."]
    return Result(summary | {"owners": owners}, tables, "federation")


def begin_explaining(
    nodes: LocalNodes, plans: Mapping[str, Plan], seconds: float, rules: Rules | None
) -> Explaining:
    """Each node explains its own plan, under the deal, while the caller does other work."""
    return nodes.submit(_explain, plans, seconds, rules)


def explanations(explaining: Explaining, deadline: Deadline) -> tuple[dict[str, Table], list[str]]:
    """The tables that were ready in time, all nodes together, and a note of any that were not."""
    by_node: list[dict[str, Table]] = []
    complete = True
    for future in explaining:
        try:
            by_node += future.result(deadline.left if deadline.left < inf else None)
        except TimeoutError:
            complete = False
    tables = {
        name: _joined(each[name] for each in by_node if name in each)
        for name in ("shortfalls", "bottlenecks")
        if any(name in each for each in by_node)
    }
    if "bottlenecks" in tables:
        tables["bottlenecks"] = _ranked(tables["bottlenecks"])
    if not complete:
        return tables, ["There was no time left to explain every owner's unmet demand."]
    if not all("bottlenecks" in each for each in by_node):
        return tables, ["There was no time left to rank every owner's bottlenecks."]
    return tables, []


def _replayed(network: Network, done: Federated) -> tuple[dict[str, Table], float]:
    """The whole network's plan is replayed as one, which also checks that the nodes' plans meet."""
    plan = done.plan
    misses = misses_of(network, plan) if network.calendar.elapsed else []
    tables, profit = plan_tables(excused(network, misses) if misses else network, plan)
    if (missed := miss_table(misses)).rows:
        tables["missed"] = missed
    return tables, profit


def _explain(
    host: "Host", plans: Mapping[str, Plan], seconds: float, rules: Rules | None
) -> list[dict[str, Table]]:
    from chainpact_node.explaining import explain

    deadline = Deadline.after(seconds)
    return [
        explain(host.network(node), plan, seconds=deadline.left / (len(plans) - done), rules=rules)
        for done, (node, plan) in enumerate(plans.items())
    ]


def _joined(tables: Iterable[Table]) -> Table:
    first, *others = tables
    rows = first.rows + [row for table in others for row in table.rows]
    owner = first.columns.index("owner")
    return Table(first.columns, sorted(rows, key=lambda row: str(row[owner])))


def _ranked(bottlenecks: Table) -> Table:
    value = bottlenecks.columns.index("value")
    rows = sorted(bottlenecks.rows, key=lambda row: -float(row[value] or 0))
    return Table(bottlenecks.columns, [(rank, *row[1:]) for rank, row in enumerate(rows, 1)])


def _with_profits(rounds: Table, base: float) -> Table:
    rows = [(*row, *(_plus(figure, base) for figure in row[-2:])) for row in rounds.rows]
    return Table((*rounds.columns, "best_profit", "bound"), rows)


def _plus(figure: Any, amount: float) -> float | None:
    return None if figure is None else float(figure + amount)


def _gap(profit: float, bound: float | None) -> float | None:
    if bound is None or (bound and not profit):
        return None
    return (bound - profit) / abs(profit or inf)
