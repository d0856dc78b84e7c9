"""Time and memory to read and check a network, as its rows grow tenfold.

python -m benchmarks.reading [NETWORK ...]
"""

import argparse
import time
import tracemalloc
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from chainpact_node.tables import Row, Tables, read_tables, write_tables

PERIODS = 50
ROWS = {"": (5_000, 50_000, 500_000), ".xlsx": (5_000, 50_000)}
REPEATS = 3


def shop(rows: int) -> Tables:
    """A shop with about so many rows, nearly all of them demand, and few figures repeated."""
    random = Random(1)
    stocked = [{"site": "shop", "item": f"item {number}"} for number in range(rows // PERIODS)]
    cells = {
        "sites": [{"site": "shop"}],
        "items": [{"item": each["item"]} for each in stocked],
        "purchases": [each | {"price": 3.5} for each in stocked],
        "demand": [
            each | {"period": period, "quantity": round(random.uniform(50, 900), 2), "price": 5.0}
            for each in stocked
            for period in range(1, PERIODS + 1)
        ],
    }
    return Tables({"periods": PERIODS}, {name: list(map(Row, cells[name])) for name in cells})


def seconds_to_read(path: Path) -> float:
    started = time.process_time()
    read_tables(path)
    return time.process_time() - started


def measure(label: str, path: Path) -> None:
    seconds = min(seconds_to_read(path) for _ in range(REPEATS))
    tracemalloc.start()
    rows = sum(map(len, read_tables(path).rows.values()))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(
        f"| {label} | {rows:,} | {seconds:.2f} | {seconds / rows * 1e6:.0f} "
        f"| {peak / 1e6:.0f} | {peak / rows:.0f} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", type=Path, help="further networks to measure")
    networks = parser.parse_args().networks
    print("| Network | Rows | CPU seconds | µs a row | Peak MB | Bytes a row |")
    print("|---|--:|--:|--:|--:|--:|")
    with TemporaryDirectory() as scratch:
        for suffix, sizes in ROWS.items():
            for rows in sizes:
                path = Path(scratch) / f"shop{suffix}"
                write_tables(shop(rows), path)
                measure("workbook" if suffix else "CSV folder", path)
    for network in networks:
        measure(network.name, network)


if __name__ == "__main__":
    main()
