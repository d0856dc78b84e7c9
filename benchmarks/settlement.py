"""What a deal keeps of the possible saving, and what cheating earns under each rule.

python -m benchmarks.settlement quality|gaming SEED ...
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from benchmarks.contracted import TOOLS, generated, with_contracts
from chainpact.local.session import merged
from chainpact.local.splitting import split_tables
from chainpact_coordinator.negotiation import negotiate
from chainpact_coordinator.negotiation.outcome import Deal, Options
from chainpact_coordinator.orders.book import link_of
from chainpact_coordinator.settlement import Settled, settle
from chainpact_coordinator.settlement.terms import Terms
from chainpact_node.network.plan import Plan
from chainpact_node.network.resolve import resolve
from chainpact_node.presolve.unit_costs import unit_costs
from chainpact_node.replay import replay
from chainpact_node.rolling.goods import arrivals_of
from chainpact_node.tables import Row, Tables, write_tables
from chainpact_proto.messages.orders import Line
from chainpact_proto.messages.values import Keep, Market, Open, Propose, Step
from support.trade import established

OPTIONS = Options(seconds=None, rounds=1000)
SPONSOR = "distributor1"
RULES = {
    "market": Terms(settlement="market"),
    "sponsor": Terms(sponsor=SPONSOR),
    "equal": Terms(settlement="equal"),
    "marginal": Terms(settlement="marginal"),
}
_SPLIT = "split the maker"
_COSTS = ("unit_cost", "setup_cost", "truck_cost", "holding_cost")


class Negotiated:
    """One negotiation in this process, which every rule can then settle."""

    def __init__(self, tables: Tables, **options: Any) -> None:
        self.network = resolve(tables)
        self.partners, self.baseline = established(tables)
        nodes = self.baseline.descriptions
        self._options = replace(OPTIONS, **options)
        search = replace(self._options, baseline=self.baseline.deal(nodes))
        self.outcome = negotiate(self.partners, nodes, search)

    def plan(self) -> Plan:
        plans = self.outcome.deal.plans.items()
        return merged(self.partners.handlers[node].plan(name) for node, name in plans)

    def with_shipments_of(self, plan: Plan) -> "Negotiated":
        """As if the search had found those deliveries. Its valuations stay its own."""
        owners, after = self.network.owners, self.network.horizon + 1
        quantities: dict[Market, float] = defaultdict(float)
        for key, quantity in plan.shipments.items():
            if (seller := owners[key.origin]) != (buyer := owners[key.destination]):
                ((site, item, period, age, _),) = arrivals_of(self.network, key, quantity)
                quantities[Market(seller, buyer, site, item, min(period, after), age)] += quantity
        gains = {node: self._held_at(node, quantities) for node in self.partners.descriptions}
        deal = Deal(quantities, self.outcome.deal.valuations, gains, dict.fromkeys(gains, "same"))
        same = copy(self)
        same.outcome = replace(self.outcome, deal=deal)
        return same

    def _held_at(self, node: str, quantities: Mapping[Market, float]) -> float:
        """Have a node keep its best plan for exactly these trades. Returns its gain."""
        links = [link_of(link) for link in self.partners.descriptions[node].links]
        own = {market: q for market, q in sorted(quantities.items()) if node in market[:2]}
        places = np.array([(links.index(m[:4]), *m[4:]) for m in own], np.int64).reshape(-1, 3)
        targets = np.array(list(own.values()))
        none, dear = np.zeros(len(own)), np.full(len(own), 1e4)
        self.partners.ask({node: Open(*places.T, 2 * targets, 2 * targets, none)})
        request = Propose(none, targets, none, targets, dear, dear)
        for step in (Step.SOLVE, Step.IMPROVE, Step.SOLVE, Step.IMPROVE, Step.COMPLETE):
            proposal = self.partners.ask({node: replace(request, step=step, effort=200)})[node]
        assert np.allclose(proposal.quantities, targets, atol=1e-3), (node, proposal, targets)
        self.partners.ask({node: Keep("same")})
        return proposal.gain

    def settled(self, rule: str) -> Settled:
        """A sponsor approves whatever it loses, or else the book would often just stand."""
        negotiation = self.partners, self.baseline, self.outcome
        return settle(*negotiation, RULES[rule], self._options, approvable=True)

    def earnings(self, settled: Settled, truth: Tables | None = None) -> dict[str, float]:
        """Profit and payment by owner, at the costs in `truth` if those differ."""
        true = split_tables(truth) if truth else {}
        earned = {}
        for node, name in settled.outcome.deal.plans.items():
            plan = self.partners.handlers[node].plan(name)
            profit = replay(resolve(true[node]), plan).profit if true else plan.profit
            earned[node] = profit + settled.settlement.accounts[node].payment
        return earned


def quality(seed: int, rounds: int) -> dict[str, float]:
    """Baselines and the best plan come from the reference solver, which shares no code."""
    markup = (0.1, 0.3, 0.8)[seed % 3]
    tables = with_contracts(generated(4, 6, seed, cycle=seed % 4 == 0), markup)
    done = Negotiated(tables, rounds=rounds)
    lines, handlers = done.baseline.book.lines, done.partners.handlers
    theirs = {o: _solved(_held_to(own, lines)) for o, own in split_tables(tables).items()}
    ours = {node: handlers[node].plan(p.name).profit for node, p in done.baseline.plans.items()}
    possible = _solved(replace(tables, rows=tables.rows | {"contracts": []})) - sum(theirs.values())
    saving = sum(done.earnings(done.settled("market")).values()) - sum(theirs.values())
    return {
        "possible saving": possible,
        "worst baseline error %": 100 * max(abs(ours[o] - theirs[o]) for o in ours) / possible,
        "saving kept %": 100 * saving / possible,
    }


def gaming(seed: int, rules: Collection[str], only: str, rounds: int) -> dict[str, float]:
    """What each trick adds to the trickster's earnings, in percent of the honest joint saving."""
    tables = _with_orders(with_contracts(generated(4, 5, seed)))
    honest = Negotiated(tables, rounds=rounds)
    settled = {rule: honest.settled(rule) for rule in ("market", *rules)}
    saving = _saving(settled["market"])
    figures = {"saving": saving, **_inferred(tables, honest, settled)}
    if "sponsor" in rules:
        own = settled["sponsor"].settlement.accounts[SPONSOR].gain or 0
        figures["the sponsor's own gain %"] = 100 * own / saving
    for trick, (told, owners, truth) in _tricks(tables, honest):
        if only not in trick:
            continue
        played = Negotiated(told, rounds=rounds, seed=int(told is tables))
        if truth is None:  # Two searches seldom find the very same deal.
            found = _saving(played.settled("market"))
            figures[f"{trick}: more saving found %"] = 100 * (found / saving - 1)
        for rule in rules:
            before = honest.earnings(settled[rule])
            after = played.earnings(played.settled(rule), truth)
            extra = sum(after[owner] - before.get(owner, 0.0) for owner in owners)
            figures[f"{trick}: {rule} %"] = 100 * extra / saving
        if trick == _SPLIT:
            figures |= _at_the_same_deal(honest, played, owners, rules)
    return figures


def _at_the_same_deal(
    honest: Negotiated, split: Negotiated, owners: Collection[str], rules: Collection[str]
) -> dict[str, float]:
    """What the rule alone pays for a split: both federations carry out the better deal."""
    plan = max(honest.plan(), split.plan(), key=lambda plan: plan.profit)
    both = [each.with_shipments_of(plan) for each in (honest, split)]
    saving, apart = (_saving(each.settled("market")) for each in both)
    # Nodes plan afresh for the deliveries. Unless this is near 0, the comparison is void.
    figures = {f"{_SPLIT}, at the same deal: more saving %": 100 * (apart / saving - 1)}
    for rule in rules:
        before, after = (each.earnings(each.settled(rule)) for each in both)
        extra = sum(after[owner] - before.get(owner, 0.0) for owner in owners)
        figures[f"{_SPLIT}, at the same deal: {rule} %"] = 100 * extra / saving
    return figures


def _saving(settled: Settled) -> float:
    return sum(account.gain or 0 for account in settled.settlement.accounts.values())


class Trick(NamedTuple):
    told: Tables
    owners: tuple[str, ...]
    truth: Tables | None = None


def _tricks(tables: Tables, honest: Negotiated) -> Iterator[tuple[str, Trick]]:
    yield "the maker, with another seed", Trick(tables, ("maker1",))
    yield _SPLIT, _split(tables, honest, "maker1", "maker1-depot")
    busiest = max(honest.baseline.book.lines, key=lambda line: line.quantity * line.price)
    yield "add a broker", _brokered(tables, busiest.seller, busiest.site)
    for owner, factor in (("supplier1", 1.3), ("maker1", 1.3), ("maker1", 0.8)):
        yield f"{owner} costs x{factor}", Trick(_lying(tables, owner, factor), (owner,), tables)


def _with_orders(tables: Tables) -> Tables:
    """The orders of today's practice as given quantities, which no trick then moves."""
    rows = [Row(row.cells | {"quantity": 0.0}) for row in tables["contracts"]]
    columns = ("seller", "buyer", "site", "item", "period", "quantity", "price")
    lines = (line for line in established(tables)[1].book.lines if line.period <= 5)
    rows += [Row({column: getattr(line, column) for column in columns}) for line in lines]
    return replace(tables, rows=tables.rows | {"contracts": rows})


def _split(tables: Tables, honest: Negotiated, owner: str, site: str) -> Trick:
    """One site becomes a company, with a contract for just what it received before."""
    network, half = resolve(tables), f"{owner}-half"
    plan = honest.partners.handlers[owner].plan(honest.baseline.plans[owner].name)
    link = {"seller": owner, "buyer": half, "site": site, "price": 1.0}
    orders: dict[tuple[str, int], float] = defaultdict(float)
    for key, quantity in plan.shipments.items():
        if key.destination == site:
            lead_time = network.lanes[key.option.lane][key.period].lead_time
            orders[key.item, key.period + lead_time] += quantity
    rows = [Row(link | {"item": i, "period": p, "quantity": q}) for (i, p), q in orders.items()]
    told = _edited(tables, "sites", lambda cells: cells["site"] == site, {"owner": half})
    return Trick(_added(told, contracts=rows), (owner, half))


def _brokered(tables: Tables, seller: str, site: str) -> Trick:
    """A company with no store and no costs stands between one seller and its buyer."""
    owners = resolve(tables).owners

    def is_lane(cells: Mapping[str, Any]) -> bool:
        return (owners[cells["origin"]], cells["destination"]) == (seller, site)

    def is_contract(cells: Mapping[str, Any]) -> bool:
        return (cells["seller"], cells["site"]) == (seller, site)

    onward = [
        Row(r.cells | {"seller": "broker"}) for r in tables["contracts"] if is_contract(r.cells)
    ]
    told = _edited(tables, "lanes", is_lane, {"destination": "office"})
    told = _edited(told, "contracts", is_contract, {"buyer": "broker", "site": "office"})
    office = Row({"site": "office", "owner": "broker", "capacity": 0.0})
    road = Row({"origin": "office", "destination": site})
    return Trick(_added(told, sites=[office], lanes=[road], contracts=onward), ("broker",))


def _lying(tables: Tables, owner: str, factor: float) -> Tables:
    owners = resolve(tables).owners

    def told(row: Row) -> Row:
        own = owners[row.cells.get("origin") or row.cells["site"]] == owner
        return Row(row.cells | {c: factor * row.cells[c] for c in _COSTS if own and c in row.cells})

    rows = {name: list(map(told, tables[name])) for name in ("production", "lanes", "sites")}
    return replace(tables, rows=tables.rows | rows)


def _inferred(
    tables: Tables, honest: Negotiated, settled: Mapping[str, Settled]
) -> dict[str, float]:
    """The errors of the operator's guess at unit costs, and the last buyer's at others' costs."""
    costs, deal = unit_costs(resolve(tables)), settled["market"].outcome.deal
    seen = defaultdict(list)
    for market in deal.quantities:
        seen[market.site, market.item].append(deal.valuations[market])
    errors = (
        abs(median(figures) / costs[key] - 1) for key, figures in seen.items() if key in costs
    )
    figures = {"operator's error in unit costs %": 100 * median(errors)}
    for rule, each in settled.items():
        accounts = each.settlement.accounts
        own, gaining = accounts[SPONSOR], sum(bool(a.gain) for a in accounts.values())
        cost = -sum(account.saving or 0 for owner, account in accounts.items() if owner != SPONSOR)
        paid = own.baseline_payment - own.payment
        guesses = paid, paid - (gaining - 1) * (own.gain or 0)  # they gain nothing; as much as it
        if cost:
            error = min(abs(guess / cost - 1) for guess in guesses)
            figures[f"buyer's error in the others' cost: {rule} %"] = 100 * error
    return figures


def _held_to(own: Tables, lines: tuple[Line, ...]) -> Tables:
    """One owner's folder as a whole network, with the book as stock and as firm demand."""
    us = own.settings["owner"]
    abroad = {row.cells["site"] for row in own["links"] if row.cells["direction"] == "sell"}
    sites = [Row({"site": site, "owner": us, "capacity": 0.0}) for site in sorted(abroad)]
    stock, demand = [], []
    sold: dict[tuple[str, str], float] = defaultdict(float)
    for line in lines:
        cells = {"site": line.site, "item": line.item, "period": line.period}
        if line.buyer == us:
            stock.append(Row(cells | {"quantity": line.quantity}))
        elif line.seller == us:
            demand.append(Row(cells | dict.fromkeys(("quantity", "min_quantity"), line.quantity)))
            sold[line.site, line.item] += line.quantity
    # No demand lies after the horizon, so those deliveries are fixed as the rest of a total.
    (origin,) = {r.cells["origin"] for r in own["lanes"] if r.cells["destination"] in abroad} or {
        ""
    }
    ship = {"decision": "ship", "site": origin}
    fixed = [
        Row(ship | {"destination": s, "item": i, "min": q - 1e-7}) for (s, i), q in sold.items()
    ]
    ends = [Row({"site": s, "item": i, "value": 0.0, "max_quantity": 1.0}) for s, i in sold]
    rows = own.rows | {"links": [], "contracts": []}
    whole = Tables({"periods": own.settings["periods"]}, rows)
    return _added(whole, sites=sites, stock=stock, demand=demand, fixed=fixed, end_values=ends)


def _solved(tables: Tables) -> float:
    with tempfile.TemporaryDirectory() as folder:
        write_tables(tables, Path(folder, "network"))
        command = [sys.executable, str(TOOLS / "reference.py"), "solve", f"{folder}/network"]
        said = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return float(re.findall(r'profit"?:? (-?[\d.]+)', said)[0])


def _edited(tables: Tables, table: str, fits: Any, cells: Mapping[str, Any]) -> Tables:
    rows = [Row(row.cells | cells) if fits(row.cells) else row for row in tables[table]]
    return replace(tables, rows=tables.rows | {table: rows})


def _added(tables: Tables, **rows: list[Row]) -> Tables:
    return replace(tables, rows=tables.rows | {t: [*tables[t], *more] for t, more in rows.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=("quality", "gaming"))
    parser.add_argument("seeds", type=int, nargs="+")
    parser.add_argument("--rounds", type=int, default=OPTIONS.rounds)
    parser.add_argument("--rules", nargs="+", choices=RULES, default=list(RULES), help="for gaming")
    parser.add_argument("--trick", default="", help="for gaming: only those with this in the name")
    given = parser.parse_args()
    measure = partial(quality, rounds=given.rounds)
    if given.measure == "gaming":
        measure = partial(gaming, rules=given.rules, only=given.trick, rounds=given.rounds)
    by_figure = defaultdict(list)
    for number in given.seeds:
        for name, figure in measure(number).items():
            by_figure[name].append(figure)
            print(f"seed {number}: {name} {figure:.1f}", file=sys.stderr)
    for name, figures in by_figure.items():
        each = " ".join(f"{figure:8.1f}" for figure in figures)
        print(f"{name:48} median {median(figures):8.1f}  by seed {each}")
