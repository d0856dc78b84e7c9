"""How near the negotiation comes to one planner, on generated networks of different structure.

python -m benchmarks.quality [--seeds 1 3] [--rounds N] [--only STRUCTURE ...] [--without NAME ...]

The nodes run in this process and only rounds are limited, so the figures repeat on any machine.
Even seeds are for developing the search, and odd seeds for reporting on it. `--without` adds a run
for each named operator of the large-neighbourhood search, with that one switched off.
"""

import argparse
import sys
from itertools import product
from pathlib import Path
from statistics import mean, median
from unittest.mock import patch

from benchmarks.baselines import plan_orders_upstream
from benchmarks.structures import STRUCTURES, generate
from chainpact_coordinator.negotiation.lns.selection import Selection
from chainpact_node.tables.rows import Tables
from chainpact_proto.errors import InfeasibleError

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.negotiation import Negotiated, pooled_optimum


def profit_without(network: Tables, rounds: int, operator: str | None) -> float:
    usual = Selection.priors

    def priors(*arguments: object) -> dict[str, float]:
        weights = usual(*arguments)
        others = {name: weight for name, weight in weights.items() if weight and name != operator}
        return (others or {"replan": 1}) if operator else weights

    with patch.object(Selection, "priors", priors):
        return Negotiated(network, rounds=rounds).profit


def share_of_saving(network: Tables, profit: float, best: float) -> str:
    """Over today's practice, in which buyers plan first and pass their orders upstream."""
    try:
        today = plan_orders_upstream(network).summary["profit"]
    except InfeasibleError:
        return "today has no plan"
    return f"{(profit - today) / (best - today):.1%}" if best > today + 1e-6 else "none to save"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 3])
    parser.add_argument("--rounds", type=int, default=4000)
    parser.add_argument("--nodes", type=int, default=1000, help="of the planner's branch and bound")
    parser.add_argument("--only", nargs="+", choices=STRUCTURES, default=STRUCTURES)
    parser.add_argument("--without", nargs="+", default=[])
    given = parser.parse_args()
    columns = ["network", "share of the saving", "short of the best"]
    columns += [f"without {operator}" for operator in given.without]
    print("|", " | ".join(columns), "|\n|---|" + "---:|" * (len(columns) - 1))
    shortfalls = []
    for structure, seed in product(given.only, given.seeds):
        network = generate(structure, seed)
        profits = [profit_without(network, given.rounds, name) for name in (None, *given.without)]
        best = max(pooled_optimum(network, given.nodes), *profits)
        shortfalls.append([(best - profit) / abs(best) for profit in profits])
        cells = [f"{structure}-{seed}", share_of_saving(network, profits[0], best)]
        print("|", " | ".join(cells + [f"{s:.2%}" for s in shortfalls[-1]]), "|", flush=True)
    for summary in (median, mean, max):
        cells = [f"{summary(column):.2%}" for column in zip(*shortfalls, strict=True)]
        print(f"| {summary.__name__} | |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
