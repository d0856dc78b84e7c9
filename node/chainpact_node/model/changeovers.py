"""Lines that stay set up for one item, across periods too.

The model follows which items a line changes to, and which it ends each period on. Where their order
matters it does the same for their groups, and chooses the groups' sequence. See `presolve.groups`.

Once the setups are chosen, the relaxation nearly settles the rest. So the search treats changes as
it does whole units: as fractions, which are rounded at the end.
"""

from collections import defaultdict
from collections.abc import Mapping
from math import inf
from typing import NamedTuple, TypeAlias

import numpy as np

from chainpact_node.model.builder import ModelBuilder, total
from chainpact_node.model.families import Family
from chainpact_node.model.formulation import Condition, Terms, Variable
from chainpact_node.model.lots import SETUP
from chainpact_node.network.keys import LinePeriod, Run
from chainpact_node.presolve.groups import Effort, Groups, groups


class LineItem(NamedTuple):
    site: str
    line: str
    item: str
    period: int

    @property
    def at(self) -> LinePeriod:
        return LinePeriod(self.site, self.line, self.period)


class Change(NamedTuple):
    site: str
    line: str
    from_item: str
    to_item: str
    period: int


class Level(NamedTuple):
    change_to: Family
    set_up_for: Family
    unchanged: Family


# fmt: off
CHANGE_TO = Family("change_to", LineItem, "sequence", "1 if the line changes to the item")
SET_UP_FOR = Family("set_up_for", LineItem, "quantity", "1 if it ends the period set up for it")
UNCHANGED = Family("unchanged", LineItem, "quantity", "1 if it stays set up for it all period")
CHANGE_TO_GROUP = Family("change_to_group", LineItem, "sequence",
                         "as `change_to`, for a group, which goes by its first item's name")
SET_UP_FOR_GROUP = Family("set_up_for_group", LineItem, "quantity", "as `set_up_for`, for a group")
UNCHANGED_GROUP = Family("unchanged_group", LineItem, "quantity", "as `unchanged`, for a group")
CHANGE = Family("change", Change, "sequence", "1 if the line changes from one group to the other")
TO_COME = Family("to_come", Change, "quantity", "how many changes are left, that one included")
# fmt: on
ITEMS = Level(CHANGE_TO, SET_UP_FOR, UNCHANGED)
GROUPS = Level(CHANGE_TO_GROUP, SET_UP_FOR_GROUP, UNCHANGED_GROUP)

Lines: TypeAlias = Mapping[tuple[str, str], Groups]
# 1 if the period opens set up for it: last period's variable, or else a constant.
Openings: TypeAlias = dict[LineItem, Variable | float]


def add_changeovers(builder: ModelBuilder) -> None:
    """A run needs its line to open the period set up for its item, or to change to it. `opening` is
    last period's set_up_for. A line whose groups are single items has the groups' variables only.

    setup <= opening + change_to
    """
    network = builder.network
    lines = {key: groups(line) for key, line in network.changeovers.items()}
    if not lines:
        return
    sequenced = {key: line for key, line in lines.items() if line.major}
    grouped = {k: line for k, line in lines.items() if not line.major or _has_large_group(line)}
    openings = {
        ITEMS: add_carry_over(builder, ITEMS, grouped),
        GROUPS: add_carry_over(builder, GROUPS, sequenced),
    }
    add_sequences(builder, sequenced, openings[GROUPS])
    add_groups(builder, {k: line for k, line in grouped.items() if line.major}, openings[GROUPS])
    ready = {}
    for run, setup in builder[SETUP].items():
        line = network.production[run.option][run.period].line
        if (run.site, line) in lines:
            level = ITEMS if (run.site, line) in grouped else GROUPS
            key = LineItem(run.site, line, run.item, run.period)
            ready[run] = _at_most([setup], [openings[level][key], builder[level.change_to][key]])
    builder.constraints(Family("line_ready", Run, "link"), ready)


def add_carry_over(builder: ModelBuilder, level: Level, lines: Lines) -> Openings:
    """A line ends a period set up for an item that it changed to, or else it made no change at all.
    The same holds for groups. These are the linked lot sizes of Suerie and Stadtler (2003).

    set_up_for <= change_to + unchanged
    unchanged <= opening
    change_to + sum(unchanged over items) <= 1
    sum(set_up_for over items) <= 1
    """
    network = builder.network
    efforts: dict[LineItem, Effort] = {}
    openings: Openings = {}
    for (site, name), line in lines.items():
        first = network.changeovers[site, name].set_up_for
        if level is GROUPS:
            first = line.group_of[first]
        for item, effort in (line.minor if level is ITEMS else _least_major(line)).items():
            efforts |= {LineItem(site, name, item, period): effort for period in network.periods}
            openings[LineItem(site, name, item, 1)] = float(item == first)
    change, state, unchanged = (builder.variables(f, dict.fromkeys(efforts, 1)) for f in level)
    openings |= {key._replace(period=key.period + 1): last for key, last in state.items()}
    staying: dict[LinePeriod, list[Variable]] = defaultdict(list)
    ending: dict[LinePeriod, list[Variable]] = defaultdict(list)
    for key, effort in efforts.items():
        _charge(builder, key.at, effort, change[key])
        staying[key.at].append(unchanged[key])
        ending[key.at].append(state[key])
    rows = {
        "carried": {k: _at_most([state[k]], [change[k], unchanged[k]]) for k in efforts},
        "kept": {k: _at_most([unchanged[k]], [openings[k]]) for k in efforts},
        "undisturbed": {k: _at_most([change[k], *staying[k.at]], [1.0]) for k in efforts},
    }
    for name, conditions in rows.items():
        builder.constraints(Family(f"{level.set_up_for.name}_{name}", LineItem, "link"), conditions)
    builder.constraints(
        Family(f"{level.set_up_for.name}_one", LinePeriod, "link"),
        {at: _at_most(states, [1.0]) for at, states in ending.items()},
    )
    return openings


def add_sequences(builder: ModelBuilder, lines: Lines, openings: Openings) -> None:
    """A period's changes are one walk from the opening group. A flow that starts there rules out
    loops apart from it, as in Gavish and Graves (1978). n counts the line's groups. change_to_group
    pays for the cheapest change to a group, and change for what its own takes beyond that.

    sum(change to the group) = change_to_group
    opening + change_to_group = sum(change from the group) + set_up_for_group
    sum(to_come to the group) - sum(to_come from it) >= change_to_group - n * opening
    to_come <= n * change
    """
    efforts = {
        Change(*key, old, new, period): effort - least[new]
        for key, line in lines.items()
        for least in [_least_major(line)]
        for (old, new), effort in line.major.items()
        for period in builder.network.periods
    }
    change = builder.variables(CHANGE, dict.fromkeys(efforts, 1))
    to_come = builder.variables(TO_COME, dict.fromkeys(efforts, inf))
    entries: dict[LineItem, list[Change]] = defaultdict(list)
    exits: dict[LineItem, list[Change]] = defaultdict(list)
    counts = {key: len(line.names) for key, line in lines.items()}
    for key, effort in efforts.items():
        site, line, old, new, period = key
        _charge(builder, LinePeriod(site, line, period), effort, change[key])
        entries[LineItem(site, line, new, period)].append(key)
        exits[LineItem(site, line, old, period)].append(key)
    entered, walk, connected = {}, {}, {}
    for key, enters in builder[CHANGE_TO_GROUP].items():
        into, out = entries[key], exits[key]
        entered[key] = _equal([change[arc] for arc in into], [enters])
        leaves = [*(change[arc] for arc in out), builder[SET_UP_FOR_GROUP][key]]
        walk[key] = _equal([openings[key], enters], leaves)
        flow = [*total(to_come[arc] for arc in out), *total((to_come[arc] for arc in into), -1.0)]
        connected[key] = _row([*flow, (1.0, enters), (-counts[key[:2]], openings[key])])
    builder.constraints(Family("group_entered", LineItem, "link"), entered)
    builder.constraints(Family("group_left", LineItem, "link"), walk)
    builder.constraints(Family("connected", LineItem, "link"), connected)
    builder.constraints(
        Family("to_come_most", Change, "link"),
        {k: _row([(1.0, to_come[k]), (-counts[k[:2]], change[k])]) for k in efforts},
    )


def add_groups(builder: ModelBuilder, lines: Lines, openings: Openings) -> None:
    """A line is set up for an item only within its group, and enters a group by one of its items.

    change_to <= the group's opening + change_to_group
    set_up_for <= set_up_for_group
    change_to_group <= sum(change_to over its items)
    """
    members: dict[LineItem, list[LineItem]] = {
        key: [] for key in builder[CHANGE_TO_GROUP] if key[:2] in lines
    }
    within = {}
    for key, change in builder[CHANGE_TO].items():
        if line := lines.get(key[:2]):
            group = key._replace(item=line.group_of[key.item])
            members[group].append(key)
            within[key] = _at_most([change], [openings[group], builder[CHANGE_TO_GROUP][group]])
    ends, enters = {}, {}
    for group, items in members.items():
        states, changes = ([builder[f][key] for key in items] for f in (SET_UP_FOR, CHANGE_TO))
        ends[group] = _at_most(states, [builder[SET_UP_FOR_GROUP][group]])
        enters[group] = _at_most([builder[CHANGE_TO_GROUP][group]], changes)
    builder.constraints(Family("change_in_group", LineItem, "link"), within)
    builder.constraints(Family("end_in_group", LineItem, "link"), ends)
    builder.constraints(Family("enter_by_item", LineItem, "link"), enters)


def _has_large_group(line: Groups) -> bool:
    return len(line.names) < len(line.group_of)


def _least_major(line: Groups) -> dict[str, Effort]:
    entries: dict[str, list[Effort]] = {name: [] for name in line.names}
    for (_, new), effort in line.major.items():
        entries[new].append(effort)
    return {name: np.min(rows, axis=0) if rows else np.zeros(2) for name, rows in entries.items()}


def _charge(builder: ModelBuilder, at: LinePeriod, effort: Effort, made: Variable) -> None:
    hours, cost = effort.tolist()
    builder.earn(-cost, made)
    if hours:
        builder.hours[at].append((hours, made))


def _row(terms: Terms) -> Condition:
    """The terms, some of which may be constants, come to at most 0."""
    given = sum(factor * part for factor, part in terms if isinstance(part, float))
    return Condition([term for term in terms if not isinstance(term[1], float)], high=-given)


def _at_most(left: list[Variable], right: list[Variable]) -> Condition:
    return _row([*total(left), *total(right, -1.0)])


def _equal(left: list[Variable], right: list[Variable]) -> Condition:
    row = _at_most(left, right)
    return row._replace(low=row.high)
