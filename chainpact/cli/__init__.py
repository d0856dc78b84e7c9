"""The command line. Each command is a module with `register`, and a thin call of the API."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from pkgutil import iter_modules

from chainpact_proto.errors import ChainpactError, InputError

INTERRUPTED = 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="chainpact", description="Plan supply chains together without sharing costs."
    )
    parser.add_argument("--version", action="version", version=version("chainpact"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in iter_modules(__path__):
        if not module.name.startswith("_"):
            import_module(f"{__name__}.{module.name}").register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name in another script must not fail on a console or pipe that lacks its letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    try:
        return int(arguments.command(arguments) or 0)
    except ChainpactError as error:
        print(f"chainpact: {error}", file=sys.stderr)
        return error.exit_code
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"chainpact: {place}{error.strerror or error}", file=sys.stderr)
        return InputError.exit_code
    except KeyboardInterrupt:
        print("chainpact: interrupted", file=sys.stderr)
        return INTERRUPTED
