"""Five ways of planning, side by side, on any networks.

python -m benchmarks.compare FOLDER_OR_NETWORK ... [--time-limit S] [--only CONTENDER ...]

Measurements are added to OUT/measurements.jsonl as they finish, and the latest of each goes into
OUT/table.md and OUT/profit-over-time.svg. It exits with 1 if the audit rejects a plan.
"""

import argparse
import csv
import json
import shlex
import shutil
import sys
from dataclasses import asdict
from pathlib import Path

from benchmarks.contenders import CONTENDERS, REFERENCE, Measurement, measure
from benchmarks.showing import Known, draw, tabulate


def networks_in(paths: list[Path]) -> list[Path]:
    found = (file.parent for path in paths for file in sorted(path.glob("**/settings.csv")))
    return list(dict.fromkeys(found))


def best_known(networks: list[Path]) -> dict[str, Known]:
    """From a best.csv beside the networks, where there is one."""
    known = {}
    for file in {network.parent / "best.csv" for network in networks}:
        if file.exists():
            for row in csv.DictReader(file.read_text(encoding="utf-8").splitlines()):
                known[row["case"]] = Known(float(row["best_profit"]), float(row["bound"]))
    return known


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--only", nargs="*", choices=CONTENDERS, default=CONTENDERS)
    parser.add_argument("--run-options", type=shlex.split, default=[], help="for `chainpact run`")
    parser.add_argument("--out", type=Path, default=Path("out/bench"))
    arguments = parser.parse_args()
    networks, log = networks_in(arguments.paths), arguments.out / "measurements.jsonl"
    arguments.out.mkdir(parents=True, exist_ok=True)
    log.touch()
    contenders = [c for c in arguments.only if c != "baseline" or REFERENCE.exists()]
    for network in networks:
        for contender in contenders:
            out = arguments.out / network.name / contender
            shutil.rmtree(out, ignore_errors=True)
            found = measure(network, contender, out, arguments.time_limit, arguments.run_options)
            with log.open("a", encoding="utf-8") as lines:
                print(json.dumps(asdict(found)), file=lines)
            profit = found.summary.get("profit")
            print(
                network.name, contender, profit, f"{found.seconds:.0f} s", found.audit, flush=True
            )

    logged = (Measurement(**json.loads(line)) for line in log.read_text("utf-8").splitlines())
    names = [network.name for network in networks]
    latest = {(m.network, m.contender): m for m in logged if m.network in names}
    known = best_known(networks)
    table = tabulate(names, latest, known)
    (arguments.out / "table.md").write_text(table, encoding="utf-8")
    draw(names, latest, known, arguments.out / "profit-over-time.svg")
    print(table)
    return any(found.audit.startswith("REJECTED") for found in latest.values())


if __name__ == "__main__":
    sys.exit(main())
