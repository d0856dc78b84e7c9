"""Why a negotiation found no deal: a conflict in the whole network, if there is one."""

from chainpact.launcher import Launcher
from chainpact_node.deadline import Deadline
from chainpact_node.network import Network
from chainpact_node.rules import Rules

_OVERRUN_SECONDS = 0.7


def conflict_in(launcher: Launcher, network: Network, rules: Rules | None, seconds: float) -> str:
    """The rows that conflict, in words. Empty if there is a plan, or no proof in time.

    The work happens in a host, so that it ends on time however large the network.
    """
    deadline = Deadline.after(seconds)
    patience = None if seconds == float("inf") else seconds + _OVERRUN_SECONDS
    try:
        return launcher.submit(_conflict, network, rules, deadline.left).result(patience)
    except TimeoutError:
        return ""


def _conflict(_: object, network: Network, rules: Rules | None, seconds: float) -> str:
    from chainpact_node.conflicts import describe_conflict
    from chainpact_node.model import build_model
    from chainpact_node.solving.alone import good_plan

    deadline = Deadline.after(seconds)
    model = build_model(network)
    if rules:
        rules(model.pyomo)
    if not good_plan(model.milp, max(deadline.left, 0.1)).infeasible:
        return ""
    return describe_conflict(network, seconds=deadline.left, rules=rules, trading=False)
