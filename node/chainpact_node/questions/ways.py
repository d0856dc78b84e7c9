"""The cheapest way to bring one more unit to each place, on top of a plan.

A way is a chain of steps: an order, a run, a shipment, a period in stock. It is found by
spreading costs forward in time, with no solver, so one pass serves every unmet demand.
"""

from collections import defaultdict
from collections.abc import Iterator
from heapq import heappop, heappush

from chainpact_node.deadline import Deadline
from chainpact_node.network import LaneKey, SiteItem
from chainpact_node.questions.steps import Steps, Way
from chainpact_node.reach import Slot, cargo


class Ways:
    """`lot` is the quantity over which fixed costs are spread when ways are compared."""

    def __init__(self, steps: Steps, lot: float, deadline: Deadline, *, partners: bool) -> None:
        self.steps, self.lot, self.network = steps, lot, steps.network
        self._best: dict[Slot, Way] = {}
        self._waiting: list[tuple[int, float, Slot]] = []
        self._exits: dict[SiteItem, list[LaneKey]] = defaultdict(list)
        self._users: dict[SiteItem, list[str]] = defaultdict(list)
        self._index()
        for place, way in steps.sources(partners=partners):
            self._offer(place, way)
        self.complete = self._spread(deadline)

    def to(self, site: str, item: str, period: int) -> Way | None:
        places = ((site, item, period, age) for age in self.network.items[item].ages)
        return min((self._best[p] for p in places if p in self._best), key=self._rank, default=None)

    def _index(self) -> None:
        network = self.network
        for lane, items in cargo(network).items():
            for item in items if lane.destination in network.sites else ():
                self._exits[lane.origin, item].append(lane)
        for site, item in network.production:
            for component in self.steps.components(site, item):
                self._users[site, component].append(item)

    def _rank(self, way: Way) -> tuple[float, int]:
        return round(way.unit_cost + way.fixed_cost / self.lot, 9), len(way.blocks)

    def _offer(self, place: Slot, way: Way) -> None:
        known = self._best.get(place)
        if place[2] <= self.network.horizon and (not known or self._rank(way) < self._rank(known)):
            self._best[place] = way
            heappush(self._waiting, (place[2], self._rank(way)[0], place))

    def _spread(self, deadline: Deadline) -> bool:
        while self._waiting and not deadline.passed:
            _, cost, place = heappop(self._waiting)
            if cost <= self._rank(self._best[place])[0]:
                for onward, way in self._onward(place, self._best[place]):
                    self._offer(onward, way)
        return not self._waiting

    def _onward(self, place: Slot, way: Way) -> Iterator[tuple[Slot, Way]]:
        site, item, period, _ = place
        yield from self.steps.keep(place, way)
        for lane in self._exits.get((site, item), ()):
            yield from self.steps.ship(lane, place, way)
        for product in self._users.get((site, item), ()):
            ways = {c: self.to(site, c, period) for c in self.steps.components(site, product)}
            if len(found := {c: way for c, way in ways.items() if way}) == len(ways):
                yield from self.steps.make(site, product, period, found)
