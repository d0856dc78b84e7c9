"""Changes that are judged by how partners really respond."""

import numpy as np
import pytest

from chainpact.splitting import split_tables
from chainpact_coordinator.negotiation.book import Book
from chainpact_coordinator.negotiation.closing import FIRMLY, close
from chainpact_coordinator.negotiation.pace import Pace
from chainpact_coordinator.negotiation.sifting import sift
from chainpact_coordinator.negotiation.stages import dive
from chainpact_coordinator.negotiation.survey import survey
from chainpact_coordinator.negotiation.talks import Setting, Stance, Talks
from chainpact_proto.values import StandAlone
from inprocess import InProcessPartners
from negotiation.chains import mill_and_bakery


class TruckEveryPeriod:
    """Talks that start from one truck in each of two periods. Merging them saves 60."""

    def __init__(self, holding_cost):
        storage = [{"site": "bakery", "item": "flour", "holding_cost": holding_cost}]
        partners = InProcessPartners(split_tables(mill_and_bakery(periods=2, storage=storage)))
        book = Book(partners.descriptions, survey(partners, partners.descriptions), 0)
        partners.ask(dict.fromkeys(book.nodes, StandAlone("alone")))
        partners.ask({node: book.opening(node) for node in book.nodes})
        stance = Stance(book.asks, book.usual_quantities, book.usual_prices, book.usual_quantities)
        setting = Setting(book, Pace(None, None), np.random.default_rng(0))
        self.partners, self.talks = partners, Talks(setting, book.nodes, stance)
        self.talks.firmness = 100.0
        self.hold(dive(self.talks, 1))
        self.talks.firmness = 1.0
        assert self.deliveries() == pytest.approx([100, 100], abs=1)
        stance.valuations = np.full(2, 2.5)
        self.talks = Talks(setting, book.nodes, stance)

    def hold(self, exchange):
        replies = None
        try:
            while True:
                replies = self.partners.ask(exchange.send(replies))
                self.talks.pace.round_trips += 1
        except StopIteration as end:
            return end.value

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
