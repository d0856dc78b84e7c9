"""From whole choices to a deal."""

from math import inf

import pytest

from chainpact_coordinator.negotiation import concluding
from chainpact_coordinator.negotiation.closing import Resolve
from chainpact_coordinator.negotiation.standing import Standing
from chainpact_proto.values import Step
from negotiation.chains import Table, mill_and_bakery


@pytest.mark.parametrize(("mends", "dealt"), [(0, False), (concluding.MENDS, True)])
def test_a_polish_adds_the_truck_that_a_first_deal_lacks(monkeypatch, mends, dealt):
    without_repairs = Resolve(45, repair_after=inf, give_up_after=3)
    monkeypatch.setattr(concluding, "FOR_A_WHILE", without_repairs)
    monkeypatch.setattr(concluding, "INSISTING", without_repairs)
    monkeypatch.setattr(concluding, "MENDS", mends)
    firm = [{"site": "bakery", "item": "flour", "quantity": 100.0, "min_quantity": 100.0}]
    table = Table(mill_and_bakery(periods=1, demand=firm))
    talks, standing = table.talks(), Standing(table.book)
    talks.valuations[:] = talks.targets[:] = 0
    table.hold(talks.hear({"mill": talks.request("mill", Step.DECIDE, effort=1.0)}))
    table.hold(talks.round())
    table.hold(concluding.Conclusion(talks, standing).finish())
    assert (standing.quantities.sum() >= 100) == dealt
