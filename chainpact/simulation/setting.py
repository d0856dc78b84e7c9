"""What is simulated and how: everything that a run, on whichever machine, needs to know."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from chainpact.loading import Source
from chainpact.simulation.policies import Policy, pooled, standalone
from chainpact.simulation.upstream import orders_upstream
from chainpact_node.advancing.events import choices
from chainpact_node.tables import Row, Tables
from chainpact_proto.errors import InputError

FEDERATED = "federated"
_WITHOUT_FEDERATION: dict[str, Policy] = {
    "standalone": standalone,
    "upstream": orders_upstream,
    "pooled": pooled,
}
POLICIES = (FEDERATED, *_WITHOUT_FEDERATION)


@dataclass(frozen=True)
class Setting:
    tables: Tables
    horizon: int
    policies: tuple[str, ...]
    scenario: tuple[Row, ...] = ()
    seed: int = 0
    rounds: int | None = None
    frozen: int = 0

    @property
    def periods(self) -> int:
        return int(self.tables.settings["periods"])

    @contextmanager
    def policy(
        self, name: str, *, ledger: Path | None = None, processes: int | None = None
    ) -> Iterator[Policy]:
        """A policy that is ready to plan. The federation's nodes run until it is left."""
        if name != FEDERATED:
            yield _WITHOUT_FEDERATION[name]
            return
        from chainpact.launcher import Launcher

        with ExitStack() as stack:
            launcher = stack.enter_context(Launcher(processes))
            from chainpact.simulation.federated import Federation
            from chainpact_coordinator.ledger import Ledger

            elapsed = self.tables.settings.get("elapsed_periods", 0)
            yield Federation(launcher, stack.enter_context(Ledger(ledger)), self.seed, elapsed)

    def summary(self, source: Source) -> dict[str, Any]:
        """What every result of this setting says of it."""
        settings = self.tables.settings
        named = {"name": Path(source).resolve().stem} if isinstance(source, str | PathLike) else {}
        return named | {
            "horizon": self.horizon,
            "periods": self.periods,
            "start": str(settings.get("start", "")),
            "period_length": settings.get("period_length", ""),
            "currency": settings.get("currency", ""),
            "policy": self.policies[0],
            "seed": self.seed,
        }


def policies_named(names: str | Sequence[str]) -> tuple[str, ...]:
    listed = names.split(",") if isinstance(names, str) else names
    wanted = [name.strip().lower() for name in listed]
    policies = [p for name in wanted for p in (POLICIES if name == "all" else [name])]
    for name in policies or [""]:
        if name not in POLICIES:
            raise InputError(f"{name!r} is not a policy. {choices([*POLICIES, 'all'])}")
    return tuple(dict.fromkeys(policies))


def check_counts(least: int, **counts: int | None) -> None:
    for name, count in counts.items():
        if count is not None and (not isinstance(count, int) or count < least):
            raise InputError(f"{name} must be a whole number from {least} up, not {count!r}")


def check_time_limit(seconds: float | None) -> None:
    if seconds is not None and not seconds > 0:
        raise InputError(f"the time limit must be above 0 seconds, not {seconds}")


def check_whole(tables: Tables) -> None:
    if tables["links"] or "owner" in tables.settings:
        raise InputError(
            "this is one partner's folder, and a simulation needs the whole network. "
            "To move a partner's folder on by a period, use `chainpact advance`."
        )
