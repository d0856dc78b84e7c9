"""The stages of an attempt at a deal: let lots take shape, make choices whole, then polish."""

from typing import Any, NamedTuple

from chainpact_coordinator.negotiation.batches import pin_batches
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.talks import Talks
from chainpact_proto.values import Step

# The most changes that a node tries in one polish.
PROBES = 300
# About how many plain rounds one step of a dive, or one polish, takes.
DIVE_STEP_COST, POLISH_COST = 10, 60


class Window(NamedTuple):
    """The periods whose choices are open to change. By default, all."""

    first_period: int = 0
    last_period: int = 0


def value(talks: Talks, rounds: int) -> Exchange[None]:
    """Find the valuations of the relaxed plans, and each link's scales with them."""
    for done in range(0, rounds, 4):
        agreed = yield from talks.converge(min(4, rounds - done))
        talks.rescale()
        if agreed:
            return


def shape(talks: Talks, rounds: int) -> Exchange[None]:
    """Spread fixed costs over the quantities that bear them, until lots take shape."""
    for _ in range(rounds):
        if not talks.undecided:
            return
        yield from talks.round(Step.SPREAD, effort=min(0.7, max(0.27, 6 / rounds)))


def dive(talks: Talks, steps: int) -> Exchange[None]:
    """Make choices whole a few at a time, and let the partners adapt in between."""
    yield from pin_batches(talks)
    for _ in range(steps - 1):
        if not talks.undecided:
            break
        yield from talks.round(Step.DECIDE, effort=min(0.5, 1.5 / steps))
        for _ in range(2):
            yield from talks.round(Step.SPREAD, effort=0.3)
    yield from talks.round(Step.DECIDE, effort=1.0)


def polish(talks: Talks, window: Window, firmness: float) -> Exchange[bool]:
    """Let each node try small changes to its choices. True if any made one.

    With less `firmness` nodes count on more give in their partners, and dare more.
    """
    probes = PROBES * talks.pace.afford(POLISH_COST, 0.3) // POLISH_COST
    return (yield from _changes(talks, firmness, effort=probes, **window._asdict()))


def try_out(talks: Talks, window: Window, firmness: float) -> Exchange[bool]:
    """A polish whose changes are on trial: once partners have adapted, poor ones are undone."""
    if not (yield from polish(talks, window, firmness)):
        return False
    yield from talks.converge(talks.pace.afford(6, 0.3))
    if (yield from _changes(talks, firmness, review=True)):
        yield from talks.converge(talks.pace.afford(4, 0.3))
    return True


def _changes(talks: Talks, firmness: float, **terms: Any) -> Exchange[bool]:
    talks.firmness = firmness
    yield from talks.round(Step.IMPROVE, **terms)
    talks.firmness = 1.0
    return any(proposal.changed for proposal in talks.proposals.values())
