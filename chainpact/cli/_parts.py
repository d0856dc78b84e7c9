"""The option that cuts a network into sub-chains."""

import argparse

from chainpact.cli._arguments import positive_count


def add_parts(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--parts",
        type=_parts,
        metavar="K",
        help="cut the network into K sub-chains in all, or `auto`; owners are never merged",
    )


def _parts(text: str) -> int | str:
    try:
        return text if text == "auto" else positive_count(text)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(f"{error}, nor 'auto'") from None
