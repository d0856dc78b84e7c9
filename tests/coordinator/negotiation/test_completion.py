"""From whole choices to a deal."""

from math import inf

import pytest

from chainpact_coordinator.negotiation.incumbent import Incumbent
from chainpact_coordinator.negotiation.parameters import COMPLETION, REPAIR, RepairPolicy
from chainpact_coordinator.negotiation.primal import add_drop, completion
from chainpact_proto.messages.values import Step
from support.negotiation import Federation, mill_and_bakery


@pytest.mark.parametrize(("mendings", "dealt"), [(0, False), (COMPLETION.mendings, True)])
def test_a_first_deal_gets_the_truck_that_it_lacks(monkeypatch, mendings, dealt):
    rigid = RepairPolicy(45, change_after=inf, give_up_after=3)
    monkeypatch.setattr(completion, "REPAIR", REPAIR._replace(limited=rigid, last_resort=rigid))
    monkeypatch.setattr(add_drop, "COMPLETION", COMPLETION._replace(mendings=mendings))
    firm = [{"site": "bakery", "item": "flour", "quantity": 100.0, "min_quantity": 100.0}]
    federation = Federation(mill_and_bakery(periods=1, demand=firm))
    federation.context.dependent.add("bakery")
    admm, incumbent = federation.admm(), Incumbent(federation.index)
    admm.valuations[:] = admm.targets[:] = 0
    federation.run(admm.ask({"mill": admm.request("mill", Step.DECIDE, effort=1.0)}))
    federation.run(admm.round())
    federation.run(completion.Completion(admm, incumbent).finish())
    assert (incumbent.quantities.sum() >= 100) == dealt


@pytest.mark.parametrize(("holding_cost", "deliveries"), [(0.05, [300, 0, 0]), (2.0, [100] * 3)])
def test_a_truck_is_dropped_if_the_buyer_holds_its_load_for_less(holding_cost, deliveries):
    storage = [{"site": "bakery", "item": "flour", "holding_cost": holding_cost}]
    federation = Federation(mill_and_bakery(storage=storage))
    admm, incumbent = federation.admm(), Incumbent(federation.index)
    admm.targets[:] = 100
    federation.run(completion.Completion(admm, incumbent).close(REPAIR.adopting))
    assert incumbent.quantities == pytest.approx([100, 100, 100])
    admm.weight = 0.1
    federation.run(add_drop.add_and_drop(admm, passes=20))
    federation.run(completion.Completion(admm, incumbent).finish())
    assert incumbent.quantities == pytest.approx(deliveries, abs=1)
