"""Changes that are judged by how partners really respond."""

import numpy as np
import pytest

from chainpact_coordinator.negotiation.closing import FIRMLY, close
from chainpact_coordinator.negotiation.sifting import sift
from chainpact_coordinator.negotiation.stages import dive
from chainpact_proto.values import Step
from negotiation.chains import Table, mill_and_bakery


class TruckEveryPeriod:
    """Talks that start from one truck in each of two periods. Merging them saves 60."""

    def __init__(self, holding_cost):
        storage = [{"site": "bakery", "item": "flour", "holding_cost": holding_cost}]
        table = Table(mill_and_bakery(periods=2, storage=storage))
        self.hold, self.talks = table.hold, table.talks()
        self.talks.firmness = 100.0
        self.hold(dive(self.talks, 1))
        self.talks.firmness = 1.0
        assert self.deliveries() == pytest.approx([100, 100], abs=1)
        self.talks = table.talks(valuations=np.full(2, 2.5))

    def deliveries(self):
        self.hold(self.talks.converge(40, within=1e-6))
        assert self.hold(close(self.talks, FIRMLY))
        return self.talks.targets.tolist()


@pytest.mark.parametrize(
    ("holding_cost", "kept", "deliveries"), [(0.1, True, [200, 0]), (1.0, False, [100, 100])]
)
def test_trucks_merge_only_if_the_buyer_can_hold_the_load_for_less(holding_cost, kept, deliveries):
    chain = TruckEveryPeriod(holding_cost)
    assert chain.hold(sift(chain.talks, lists=3, share=1.0)) == kept
    assert chain.deliveries() == pytest.approx(deliveries, abs=1)


def test_a_coordinator_that_asks_for_no_shortlist_still_gets_one_change():
    chain = TruckEveryPeriod(0.1)
    talks, asked = chain.talks, {"step": Step.IMPROVE, "single": True, "effort": 50}
    talks.firmness, talks.valuations[:] = 0.01, 1.0
    chain.hold(talks.hear({"mill": talks.request("mill", **asked)}))
    assert talks.proposals["mill"].changed
    assert sorted(talks.proposals["mill"].quantities > 0) == [False, True]
