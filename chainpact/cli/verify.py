"""`chainpact verify`: check that two partners signed a deal."""

import argparse
from pathlib import Path

from chainpact.cli._arguments import Commands


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "verify",
        help="check that two partners signed a deal, and show its terms",
        description="Check both signatures on a file from a partner's deals folder. It needs no "
        "node and no network. The exit code is 4 if the deal was changed or forged.",
    )
    parser.add_argument("file", type=Path, metavar="FILE", help="deals/DEAL/PARTNER.json")
    parser.add_argument(
        "--authority",
        type=Path,
        action="append",
        required=True,
        metavar="PEM",
        help="the federation's authority.pem; without TLS, each party's own certificate",
    )
    parser.set_defaults(command=_verify)


def _verify(arguments: argparse.Namespace) -> None:
    from chainpact.partner import verify
    from chainpact_proto.messages.failures import printable

    signed = verify(arguments.file, arguments.authority)
    lines = [f"Deal {signed.deal}, from period {signed.first_period}, is as its parties signed it."]
    lines += [
        f"  {party} signed at {at:%Y-%m-%d %H:%M} UTC" for party, at in signed.signed_at.items()
    ]
    lines += [
        "  Period {period}: {seller} delivers {quantity:,.12g} {item} to {buyer} at {site}, "
        "for {price:,.12g} each".format_map(line)
        + (" (penalty {penalty:,.12g})".format_map(line) if line["penalty"] else "")
        for line in signed.lines.records()
    ]
    lines += [
        "  Period {period}: {buyer} pays {seller} {amount:,.2f} as a {kind}".format_map(charge)
        for charge in signed.charges.records()
    ]
    print(*map(printable, lines), sep="\n")
