"""How far a network's relaxation lies above its best known plan, without and with cuts.

python -m benchmarks.relaxations FOLDER_OR_NETWORK ... [--rounds N]

Only rounds are limited, so the figures do not depend on the machine's speed.
"""

import argparse
from pathlib import Path
from time import process_time

from benchmarks.compare import best_known, networks_in
from chainpact.inputs.loading import load
from chainpact_node.model import build_model
from chainpact_node.network.resolve import resolve
from chainpact_node.solver.cutting_planes import CuttingPlanes
from chainpact_proto.runtime.deadline import Deadline


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--rounds", type=int, default=8)
    given = parser.parse_args()
    networks = networks_in(given.paths)
    known = best_known(networks)
    print("| network | plain | with cuts | cuts | CPU seconds |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for network in networks:
        planes = CuttingPlanes(build_model(resolve(load(network))).milp)
        plain, began = planes.bound, process_time()
        cuts = planes.tighten(Deadline.after(None), given.rounds)
        # With no best known plan, the bounds themselves are shown.
        best = known[network.name].profit if network.name in known else 0
        shown = (
            f"{(bound - best) / abs(best):z.1%}" if best else f"{bound:,.0f}"
            for bound in (plain, planes.bound)
        )
        cells = network.name, *shown, len(cuts.needs), f"{process_time() - began:.1f}"
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
