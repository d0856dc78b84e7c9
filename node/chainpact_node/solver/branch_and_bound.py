"""Branch and bound in a process of its own, which can be killed: a large MIP may overrun its time
limit by minutes. The two processes swap their best plans as they go.
"""

import threading
from dataclasses import replace
from typing import Self

from chainpact_node.solver.cutting_planes import CuttingPlanes, with_cuts
from chainpact_node.solver.highs import SolverError
from chainpact_node.solver.indicators import has_loose_rows
from chainpact_node.solver.milp import Milp
from chainpact_node.solver.mip import solve_mip
from chainpact_node.solver.parameters import PORTFOLIO
from chainpact_node.solver.solution import Solution
from chainpact_proto.messages.values import Vector
from chainpact_proto.runtime.deadline import Deadline
from chainpact_proto.runtime.processes import ChildProcess, Parent


class BranchAndBound:
    def __init__(self, milp: Milp, seconds: float, gap: float, start: Vector | None) -> None:
        self.ended = threading.Event()
        self._best = Solution(finished=False)
        self._error: SolverError | None = None
        self._child = ChildProcess(__name__, self._on_message, self._on_end)
        self._child.send((milp, seconds, gap, start))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._child.close()

    def latest(self) -> Solution:
        """The process's latest plan, which may need cleaning, and its best bound."""
        if self._error:
            raise self._error
        return self._best

    def suggest(self, values: Vector) -> None:
        self._child.send(values)

    def _on_message(self, news: Solution | SolverError) -> None:
        if isinstance(news, SolverError):
            self._error = news
        else:
            plan = self._best if news.values is None and not news.finished else news
            self._best = replace(plan, bound=min(news.bound, self._best.bound))

    def _on_end(self, exit_code: int) -> None:
        if exit_code:
            self._error = SolverError(
                f"the solver's process ended with code {exit_code}. It may have run out of memory"
            )
        self.ended.set()


class _Reporter:
    def __init__(self, milp: Milp, parent: Parent) -> None:
        self._milp, self._parent, self._bound = milp, parent, float("inf")

    def on_plan(self, values: Vector) -> None:
        self._parent.send(Solution.of(self._milp, values))

    def on_bound(self, bound: float) -> None:
        if bound < self._bound:
            self._bound = bound
            self._parent.send(Solution(False, bound=bound))

    def suggestion(self) -> Vector | None:
        latest = None
        while self._parent.has_message:
            latest = self._parent.receive()
        return latest


def _strengthened(milp: Milp, reporter: _Reporter, deadline: Deadline) -> Milp:
    """It reports its bounds: on a large model the search may never get past its root."""
    planes = CuttingPlanes(milp)
    reporter.on_bound(plain := planes.bound)
    cuts = planes.tighten(deadline.share(PORTFOLIO.cutting_share))
    reporter.on_bound(planes.bound)
    pays = plain - planes.bound > PORTFOLIO.least_cut_gain * abs(plain)
    return with_cuts(milp, cuts) if pays else milp


def main(parent: Parent) -> None:
    """The process itself."""
    milp, seconds, gap, start = parent.receive()
    deadline, reporter = Deadline.after(seconds), _Reporter(milp, parent)
    try:
        if not has_loose_rows(milp):
            milp = _strengthened(milp, reporter, deadline)
        # It ends a little early, so that a last plan arrives before the parent stops listening.
        seconds = 0.9 * deadline.left if has_loose_rows(milp) else deadline.left
        parent.send(solve_mip(milp, seconds=seconds, gap=gap, start=start, observer=reporter))
    except SolverError as error:
        parent.send(error)
