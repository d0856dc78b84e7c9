"""Tables as files that read back exactly."""

import csv
from os import PathLike
from pathlib import Path

from chainpact_node.tables.rows import Tables
from chainpact_node.tables.schema import TABLES


def write_tables(tables: Tables, path: str | PathLike[str]) -> None:
    folder = Path(path)
    folder.mkdir(parents=True, exist_ok=True)
    _write(folder / "settings.csv", [("setting", "value"), *tables.settings.items()])
    for name, schema in TABLES.items():
        file = folder / f"{name}.csv"
        if not tables[name] and not schema.required:
            file.unlink(missing_ok=True)
            continue
        used = {column for row in tables[name] for column in row.cells}
        header = tuple(c.name for c in schema.columns if c.name in used or c.required)
        _write(file, [header, *(tuple(map(row.cells.get, header)) for row in tables[name])])


def _write(file: Path, rows: list[tuple[object, ...]]) -> None:
    with file.open("w", encoding="utf-8", newline="") as out:
        csv.writer(out).writerows(map(_text, row) for row in rows)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return "|".join(map(_text, value))
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)
