"""A whole federation on this machine: its nodes in other processes, reached over gRPC."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Literal

from chainpact.local.launcher import Launcher
from chainpact.local.launcher.collecting import collecting_seldom

if TYPE_CHECKING:
    from chainpact.inputs.loading import Source
    from chainpact.results.result import Result
    from chainpact_coordinator.negotiation.outcome import Progress
    from chainpact_node.model.rules import Rules

DEMO_OUT = "chainpact-demo"
DEMO_TIME_LIMIT = 20.0


def run(
    network: Source,
    out: str | PathLike[str] | None = None,
    *,
    time_limit: float | None = None,
    rounds: int | None = None,
    seed: int = 0,
    parts: int | Literal["auto"] | None = None,
    settlement: str | None = None,
    weights: Mapping[str, float] | None = None,
    sponsor: str | None = None,
    fee: float = 0.0,
    alternatives: int = 0,
    rules: Rules | str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Let a network's owners negotiate a joint plan, each knowing only its own tables.

    Ctrl-C ends the search, and the best deal so far is returned with the status "interrupted".

    Args:
        network: a folder, a workbook, or tables.
        out: the folder for the result and the ledger. Without one, nothing is written.
        time_limit: seconds for everything. The default is 60, or no limit if `rounds` is given.
        rounds: the most rounds. With no time limit, the same seed gives the same deal.
        seed: varies the search.
        parts: cut the network into this many nodes, or "auto". The default is one per owner.
        settlement: how the saving is shared: "market", "sponsor", "equal" or "marginal". The
            default is "market" where there are contracts, and otherwise "equal".
        weights: each owner's weight under "equal" or "marginal". The default is 1.
        sponsor: under "sponsor", the owner that pays the others and keeps the rest.
        fee: what the sponsor keeps of each other owner's gain.
        alternatives: how many other plans each node should look for, under the same deal.
        rules: a function that adds constraints to each node's Pyomo model, or a file with one.
        scheduler: the address of a Dask cluster that is to host the nodes.
        progress: called after every round. Its `best_gain` and `bound` are whole profits here.

    Raises:
        InputError: the network or an argument is wrong.
        InfeasibleError: there is no plan. The message names the rows that conflict.
        OutOfTimeError: time ran out before any deal was found.
    """
    began = monotonic()
    with Launcher(scheduler=scheduler) as launcher, collecting_seldom():
        # Imported only now, so that the hosts load their solver meanwhile.
        from chainpact.inputs.limits import Limits
        from chainpact.local.run import LocalRun
        from chainpact_coordinator.settlement.terms import Terms

        limits = Limits.checked(began, time_limit, rounds, seed)
        terms = Terms(settlement=settlement, weights=dict(weights or {}), sponsor=sponsor, fee=fee)
        local = LocalRun(
            network, None if out is None else Path(out), limits, parts, rules, alternatives
        )
        return local.hold(launcher, terms, progress)


def demo(
    out: str | PathLike[str] | None = DEMO_OUT,
    *,
    time_limit: float | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """`run` on a packaged example: the makers and sellers of bicycles."""
    limit = DEMO_TIME_LIMIT if time_limit is None else time_limit
    return run(demo_network(), out, time_limit=limit, progress=progress)


def demo_network() -> Path:
    """The example in an installed package, or else in the checkout that this runs from."""
    package = Path(__file__).parents[1]
    installed = package / "demo_network"
    return installed if installed.is_dir() else package.parent / "examples" / "bicycles"
