"""The construction heuristic: one pass all the way from free choices to a deal."""

from contextlib import suppress

from chainpact_coordinator.negotiation.admm.iteration import Admm, NoAnswerError
from chainpact_coordinator.negotiation.exchanges import Exchange
from chainpact_coordinator.negotiation.incumbent import Incumbent
from chainpact_coordinator.negotiation.parameters import COMPLETION, CONSTRUCTION, PassSchedule
from chainpact_coordinator.negotiation.primal.add_drop import add_and_drop
from chainpact_coordinator.negotiation.primal.candidate_moves import try_moves
from chainpact_coordinator.negotiation.primal.completion import Completion
from chainpact_coordinator.negotiation.primal.diving import make_whole
from chainpact_coordinator.negotiation.primal.local_search import search_locally
from chainpact_coordinator.negotiation.regions import Window
from chainpact_proto.messages.values import Step


def construct(
    admm: Admm, incumbent: Incumbent, window: Window, schedule: PassSchedule, scale: float = 1.0
) -> Exchange[None]:
    with suppress(NoAnswerError):
        yield from make_whole(admm, schedule, scale)
        if schedule.setup_lists:
            # With whole trucks, a run cannot move unless those before and after it move too.
            yield from admm.round(Step.RELAX, loosen=True, **window._asdict())
            yield from try_moves(admm, schedule.setup_lists, CONSTRUCTION.setup_list_share)
            yield from make_whole(admm, schedule)
        yield from add_and_drop(admm, schedule.drops)
        completion = Completion(admm, incumbent)
        searching = schedule.local_searches + schedule.lists + schedule.drops > 0
        yield from admm.converge(admm.budget.afford(*COMPLETION.converging))
        if schedule.local_searches + schedule.lists and completion.lead > max(
            admm.mismatch, COMPLETION.large_lead / 2
        ):
            yield from completion.secure()  # A local search can also lose, and time can run out.
        if (yield from search_locally(completion, window, schedule.local_searches)):
            yield from try_moves(admm, schedule.lists, COMPLETION.list_share)
            yield from completion.finish(patiently=searching)
