"""What runs and trucks share: lines and crews."""

from collections import defaultdict
from math import floor, inf
from typing import NamedTuple

from chainpact_node.model.builder import ModelBuilder
from chainpact_node.model.families import Family
from chainpact_node.model.formulation import Condition, Terms
from chainpact_node.model.lots import PRODUCE, SETUP
from chainpact_node.model.transport import TRUCKS
from chainpact_node.network.activities import activities, busy_periods
from chainpact_node.network.keys import LinePeriod


class CrewPeriod(NamedTuple):
    crew: str
    period: int


# fmt: off
OVERTIME = Family("overtime", LinePeriod, "quantity", "hours worked beyond the line's own",
                  "lines.overtime_hours", "overtime")
LINE_HOURS = Family("line_hours", LinePeriod, "limit", "", "lines.hours", "line hours")
LINE_RUNS = Family("line_runs", LinePeriod, "limit", "", "lines.runs", "line runs")
CREW_SIZE = Family("crew_size", CrewPeriod, "limit", "", "crews.size", "crew")
# fmt: on


def add_line_hours(builder: ModelBuilder) -> None:
    """A line's hours go to the runs that start on it, to operations, and to changeovers.

    sum(hours_per_unit * produce + setup_hours * setup + changeover hours) <= hours + overtime
    overtime <= overtime_hours
    """
    network, known, setups = builder.network, activities(builder.network), builder[SETUP]
    for run, made in builder[PRODUCE].items():
        for step in known[run.option].terms[run.period].hours:
            taken = builder.hours[LinePeriod(run.site, step.line, run.period + step.offset)]
            if step.hours_per_unit:
                taken.append((step.hours_per_unit, made))
            if step.setup_hours:
                taken.append((step.setup_hours, setups[run]))
    lines = {key: network.line(*key) for key, taken in builder.hours.items() if taken}
    limited = {key: line for key, line in lines.items() if line.hours < inf}
    if most := {
        k: row.overtime_hours for k, row in limited.items() if row.overtime_cost is not None
    }:
        for key, overtime in builder.variables(OVERTIME, most).items():
            builder.earn(-(limited[key].overtime_cost or 0.0), overtime)
            builder.hours[key].append((-1.0, overtime))
    builder.constraints(
        LINE_HOURS, {k: Condition(builder.hours[k], high=line.hours) for k, line in limited.items()}
    )


def add_line_runs(builder: ModelBuilder) -> None:
    """A run takes one of its line's places for as long as it is busy.

    sum(setup of the runs still busy) <= runs
    """
    network = builder.network
    places: dict[LinePeriod, Terms] = defaultdict(list)
    for key, setup in builder[SETUP].items():
        run = network.production[key.option][key.period]
        for busy in busy_periods(network, key.period, run) if run.line else ():
            places[LinePeriod(key.site, run.line, busy)].append((1.0, setup))
    builder.constraints(
        LINE_RUNS,
        {
            key: Condition(terms, high=floor(limit))
            for key, terms in places.items()
            if (limit := network.line(*key).runs) < len(terms)
        },
    )


def add_crews(builder: ModelBuilder) -> None:
    """A crew mans every truck that leaves its sites and every run that occupies them.

    sum(trucks) + sum(setup of the runs still busy) <= size
    """
    network = builder.network
    work: dict[CrewPeriod, Terms] = defaultdict(list)
    for key, setup in builder[SETUP].items() if network.crews else ():
        crew = network.sites[key.site][key.period].crew
        for busy in busy_periods(network, key.period, network.production[key.option][key.period]):
            work[CrewPeriod(crew, busy)].append((1.0, setup))
    for trip, fleet in builder[TRUCKS].items() if network.crews else ():
        crew = network.sites[trip.origin][trip.period].crew
        work[CrewPeriod(crew, trip.period)].append((1.0, fleet))
    builder.constraints(
        CREW_SIZE,
        {
            key: Condition(terms, high=floor(size))
            for key, terms in work.items()
            if (size := network.crew_size(*key)) < inf
        },
    )
