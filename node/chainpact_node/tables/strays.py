"""Telling a misspelt column from the user's own notes.

Ignoring a column of costs or limits would make something free or unlimited, so a column
passes only if its name or its content shows that it cannot be one.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from chainpact_node.tables.columns import Kind, Schema
from chainpact_node.tables.days import read_date
from chainpact_node.tables.findings import Findings, quoted
from chainpact_node.tables.numerals import read_numeral
from chainpact_node.tables.rows import Place
from chainpact_node.tables.schema import TABLES
from chainpact_node.tables.sheets import Raw
from chainpact_node.tables.spelling import Choices, folded, slip_for, words
from chainpact_node.tables.vocabulary import COLUMN_SYNONYMS, LABEL_WORDS, NOTE_WORDS

_SAMPLE = 200
_TEXT_KINDS = (Kind.NAME, Kind.NAMES, Kind.CHOICE, Kind.FLAG)
_KEEP_AS_NOTES = " If it is your own note, start its name with _."


class Stray(NamedTuple):
    """A filled column that the schema does not know. The first has position 1."""

    position: int
    title: Raw
    cells: Sequence[Raw]


def holds_figure(cell: Raw) -> bool:
    if isinstance(cell, str):
        return bool(read_numeral(cell).readings or read_date(cell).readings)
    return isinstance(cell, int | float | date)


def judge_stray_column(
    stray: Stray, schema: Schema, absent: list[str], header: Place, findings: Findings
) -> str | None:
    """Report the column, and return the absent one that it surely stands for, if any."""
    filled = list(dict.fromkeys(cell for cell in stray.cells if cell != ""))[:_SAMPLE]
    figures = 2 * sum(map(holds_figure, filled)) >= len(filled)
    if stray.title == "":
        _judge_nameless(stray, figures, header, findings)
        return None
    title, named = str(stray.title), set(words(stray.title))
    label = quoted(title)[1:-1]
    unknown = f"the {schema.name} table has no column {quoted(title)}."
    if not title.startswith(("_", "#")) and not named & NOTE_WORDS:
        if meant := _meant(title, figures, schema, absent):
            findings.fault(header, label, f"{unknown} Did you mean '{meant}'?{_KEEP_AS_NOTES}")
            return meant
        if figures and not named & LABEL_WORDS:
            hint = _hint(title, schema, absent)
            findings.fault(header, label, f"{unknown}{hint}{_KEEP_AS_NOTES}")
            return None
    findings.notice(header, label, "taken for your own notes, and not read.")
    return None


def _judge_nameless(stray: Stray, figures: bool, header: Place, findings: Findings) -> None:
    column = f"number {stray.position}"
    counts_rows = stray.position == 1 and all(str(cell).isdigit() for cell in stray.cells)
    if figures and not (counts_rows and len(set(stray.cells)) == len(stray.cells)):
        findings.fault(header, column, "the column has figures but no name. Name or remove it.")
    else:
        findings.notice(header, column, "it has no name, and is not read.")


def _meant(title: str, figures: bool, schema: Schema, absent: list[str]) -> str | None:
    if _homes(title) and figures:
        return slip_for(
            title, [name for name in absent if schema.by_name[name].kind in _TEXT_KINDS]
        )
    if slip := slip_for(title, absent):
        return slip
    named = words(title)
    core = [word for word in named if word not in ("name", "code", "id", "no", "number")]
    for name in absent:
        fits = figures or schema.by_name[name].kind in (*_TEXT_KINDS, Kind.PERIOD)
        if fits and (name in ("_".join(core), COLUMN_SYNONYMS.get("".join(core)))):
            return name
        if figures and schema.by_name[name].kind not in _TEXT_KINDS and {*words(name)} <= {*named}:
            return name
    return None


def _homes(title: str) -> list[str]:
    """The tables that do have a column of this name."""
    return [table for table in TABLES if folded(title) in TABLES[table].by_folded]


def _hint(title: str, schema: Schema, absent: list[str]) -> str:
    hint = Choices(absent or schema.by_name).hint(title)
    hint = hint or f" Its columns are {', '.join(schema.by_name)}."
    if homes := _homes(title):
        hint += f" That column belongs in {' or '.join(homes)}."
    return hint
