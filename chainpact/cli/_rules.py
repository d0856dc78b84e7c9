"""The option by which a planner adds constraints of its own."""

import argparse
from pathlib import Path


def add_rules(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rules",
        type=Path,
        metavar="FILE.py",
        help="a Python file whose function rules(model) adds constraints to the Pyomo model",
    )
