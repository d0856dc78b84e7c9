"""From a folder of CSV files to typed rows."""

import csv
from datetime import date
from os import PathLike
from pathlib import Path

from chainpact_node.tables.columns import Column, Kind
from chainpact_node.tables.rows import Place, Row, Tables
from chainpact_node.tables.schema import SETTINGS, TABLES
from chainpact_proto.errors import InputError


def read_tables(path: str | PathLike[str]) -> Tables:
    folder = Path(path)
    if not (folder / "settings.csv").is_file():
        raise InputError(f"{folder} has no settings.csv")
    settings = {
        record["setting"]: _value(SETTINGS.by_name[record["setting"]], record["value"])
        for record in _records(folder / "settings.csv")
    }
    rows = {
        name: [
            Row(
                {c: _value(schema.by_name[c], text) for c, text in record.items() if text},
                Place(file.name, number),
            )
            for number, record in enumerate(_records(file), 2)
        ]
        for name, schema in TABLES.items()
        if (file := folder / f"{name}.csv").is_file()
    }
    return Tables(settings, rows)


def _records(file: Path) -> list[dict[str, str]]:
    with file.open(encoding="utf-8-sig", newline="") as lines:
        return list(csv.DictReader(lines))


def _value(column: Column, text: str) -> object:
    match column.kind:
        case Kind.NUMBER | Kind.SHARE:
            return float(text)
        case Kind.COUNT | Kind.PERIOD:
            return int(float(text))
        case Kind.NAMES:
            return tuple(text.split("|"))
        case Kind.CURVE:
            return tuple(map(float, text.split("|")))
        case Kind.FLAG:
            return text == "yes"
        case Kind.DATE:
            return date.fromisoformat(text)
    return text
