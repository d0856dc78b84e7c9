"""The steps of `run`: read, cut, serve, hold a session, explain and write, all within its time."""

import signal
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from time import monotonic, thread_time
from typing import TYPE_CHECKING

from chainpact.inputs.limits import DEFAULT_TIME_LIMIT, Limits
from chainpact.inputs.loading import Source
from chainpact.inputs.signals import noting
from chainpact.inputs.whole_network import load_whole
from chainpact.local.launcher import Launcher, LocalNodes
from chainpact.local.launcher.placing import model_size
from chainpact.local.partitioning import Parts, partition
from chainpact.local.splitting import SOLE_OWNER, split_tables
from chainpact.results.result import Result, check_out
from chainpact_coordinator.negotiation.outcome import Observer, Progress
from chainpact_coordinator.settlement.terms import Terms
from chainpact_node.explain import MOST_ALTERNATIVES
from chainpact_node.model.rules import Rules, as_rules
from chainpact_node.network.resolve import resolve
from chainpact_proto.errors import InfeasibleError, InputError, OutOfTimeError
from chainpact_proto.runtime.table import Table

if TYPE_CHECKING:
    from chainpact_coordinator.ledger.run import RunRecord
    from chainpact_coordinator.settlement.agreement import Agreement
    from chainpact_node.service.host import Host

# Kept back for committing, replaying and writing. A decision is an option in one period.
_SECONDS_TO_FINISH = 0.6
_SECONDS_TO_FINISH_A_DECISION = 4e-5
_USUAL_CROWDING = 2.0  # The hosts start meanwhile.
_MOST_CROWDING = 3.0
_EXPLAINING_SHARE = 0.02
_ALTERNATIVES_SHARE = 0.25
_LEAST_SECONDS_TO_EXPLAIN = 0.5
_SECONDS_TO_EXPLAIN = 3.0  # when the deal came early
_LEAST_SECONDS_TO_DIAGNOSE = 1.5


class LocalRun:
    def __init__(
        self,
        source: Source,
        out: Path | None,
        limits: Limits,
        parts: Parts | None,
        rules: Rules | str | PathLike[str] | None,
        alternatives: int,
    ) -> None:
        if alternatives not in range(MOST_ALTERNATIVES + 1):
            raise InputError(f"ask for 0 to {MOST_ALTERNATIVES} alternatives, not {alternatives}")
        self._alternatives = alternatives
        wall, processor = monotonic(), thread_time()
        if out is not None:
            check_out(out, baseline=True)
        self._out, self._limits, self._rules = out, limits, as_rules(rules)
        self._name = Path(source).resolve().stem if isinstance(source, str | PathLike) else ""
        tables = load_whole(source)
        self._network = resolve(tables)
        self._partition = partition(tables, parts, self._network)
        self._shares = split_tables(tables, self._partition.nodes, self._network)
        decisions = self._network.horizon * sum(map(model_size, self._shares.values()))
        # On a busy machine, finishing takes longer by as much as reading just did.
        crowding = (monotonic() - wall) / max(thread_time() - processor, 0.01)
        alone = _SECONDS_TO_FINISH + _SECONDS_TO_FINISH_A_DECISION * decisions
        self._finishing = alone * min(max(crowding / _USUAL_CROWDING, 1.0), _MOST_CROWDING)

    def hold(
        self, launcher: Launcher, terms: Terms, progress: Callable[[Progress], object] | None
    ) -> Result:
        terms.check_owners(owner or SOLE_OWNER for owner in self._network.owners.values())
        with ExitStack() as stack:
            nodes = stack.enter_context(launcher.serve(self._shares, rules=self._rules))
            from chainpact.local.signed_deals import file_signed_deal
            from chainpact_coordinator.ledger import FILE_NAME, Ledger
            from chainpact_coordinator.session import Session

            ledger = stack.enter_context(Ledger(self._out and self._out / FILE_NAME))
            record = ledger.begin_run(nodes.names, label=self._name, began=self._limits.began)
            interrupted = stack.enter_context(noting(signal.SIGINT, signal.SIGTERM))
            share = _ALTERNATIVES_SHARE if self._alternatives else _EXPLAINING_SHARE
            explaining = share * self._limits.seconds
            options = self._limits.options(self._finishing + explaining, interrupted)
            terms = replace(terms, required=frozenset(nodes.names))
            watcher = _InProfits(nodes, progress) if progress else None
            try:
                agreement = Session(nodes.partners, ledger, record, options, terms, watcher).hold()
            except (InfeasibleError, OutOfTimeError) as error:
                if interrupted():
                    raise KeyboardInterrupt from None
                raise self._diagnosed(error, launcher) from None
            result = self._result(nodes, agreement, record, hurried=interrupted())
            launcher.close()
            if self._out is not None:
                result.write(self._out)
            record.finish(result.status)
            file_signed_deal(ledger, agreement)
            return result

    def _result(
        self, nodes: LocalNodes, agreement: "Agreement", record: "RunRecord", *, hurried: bool
    ) -> Result:
        from chainpact.local.explaining import Explaining
        from chainpact.local.result import departures, with_plans
        from chainpact.local.session import Federated
        from chainpact_coordinator.session.results import deal_summary, deal_tables

        done = Federated.collected(nodes, agreement)
        if self._out is not None:
            record.note_departures(departures(self._network, self._partition.nodes, done))
        spare = 0.0 if hurried else self._limits.left - self._finishing / 2
        most = max(_SECONDS_TO_EXPLAIN, _EXPLAINING_SHARE * self._limits.spent)
        if self._alternatives:
            most = max(_ALTERNATIVES_SHARE * DEFAULT_TIME_LIMIT, self._limits.spent)
        seconds = max(min(spare, most), _LEAST_SECONDS_TO_EXPLAIN)
        explaining = Explaining(nodes, done.plans, seconds, self._rules, self._alternatives)
        summary = deal_summary(agreement, record, nodes.partners.traffic)
        public = Result(summary, deal_tables(agreement, record), "coordinator")
        whole = with_plans(public, self._network, done)
        explained, notes = explaining.result()
        summary = whole.summary | {
            "seconds": round(self._limits.spent, 3),
            "notes": [*whole.summary["notes"], *self._partition.notes, *notes],
        }
        if self._name:
            summary["name"] = self._name
        return replace(whole, summary=summary, tables=whole.tables | explained | self._layout())

    def _layout(self) -> dict[str, Table]:
        """Who owns and plans each site, and what was agreed before this run."""
        network, nodes = self._network, self._partition.nodes
        sites = [(site, owner or SOLE_OWNER, nodes[site]) for site, owner in network.owners.items()]
        tables = {"sites": Table(("site", "owner", "node"), list(sites)), **self._partition.tables}
        if network.firm_trades:
            columns = ("seller", "buyer", "site", "item", "period", "age", "quantity", "price")
            rows = [tuple(getattr(trade, c) for c in columns) for trade in network.firm_trades]
            tables["firm_trades"] = Table(columns, rows)
        return tables

    def _diagnosed(self, error: InfeasibleError | OutOfTimeError, launcher: Launcher) -> Exception:
        """Only the whole network can tell a conflict between owners from a lack of time."""
        from chainpact.local.diagnosis import conflict_in

        seconds = min(max(self._limits.left, _LEAST_SECONDS_TO_DIAGNOSE), DEFAULT_TIME_LIMIT)
        certain = isinstance(error, InfeasibleError) and not self._network.calendar.elapsed
        conflict = conflict_in(launcher, self._network, self._rules, seconds, certain=certain)
        return InfeasibleError(conflict) if conflict else error


class _InProfits(Observer):
    """Gains become whole profits, as the nodes' references are at hand on this machine."""

    def __init__(self, nodes: LocalNodes, show: Callable[[Progress], object]) -> None:
        self._nodes, self._show = nodes, show
        self._reference: float | None = None

    def progress(self, progress: Progress) -> None:
        figures = progress.best_gain, progress.bound
        if self._reference is None and figures != (None, None):
            asking = self._nodes.submit(_reference, dict.fromkeys(self._nodes.names))
            self._reference = sum(answer.result() for answer in asking)
        profit, bound = (None if f is None else f + (self._reference or 0.0) for f in figures)
        self._show(replace(progress, best_gain=profit, bound=bound))


def _reference(host: "Host", nodes: Mapping[str, None]) -> float:
    return sum(host.reference(node) or 0.0 for node in nodes)
