"""What CSV files, workbooks and DataFrames have in common: named sheets of raw cells."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from enum import Enum
from typing import TypeAlias

from chainpact_node.tables.columns import Schema
from chainpact_node.tables.findings import Findings, quoted
from chainpact_node.tables.rows import Place
from chainpact_node.tables.schema import FILES
from chainpact_node.tables.spelling import folded, slip_for, words
from chainpact_node.tables.vocabulary import NOTE_WORDS, TABLE_SYNONYMS


class Unusable(Enum):
    """A cell that holds something, but no value. Each says what is wrong with it."""

    FORMULA = "the formula has no saved value. Open the workbook, let it calculate, and save it."


Raw: TypeAlias = str | float | date | Unusable
Line: TypeAlias = tuple[int, list[Raw]]

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
HEADER_WITHIN = 50
"""How many filled rows are searched for the header."""

_TABLE_BY_FOLDED = {folded(name): name for name in FILES}


@dataclass(frozen=True, eq=False)
class Sheet:
    """The filled rows of a table, with their numbers. Text is stripped; a blank cell is "".

    Sheets of one `style` were saved in the same way: it is a CSV file's separator, `workbook`
    or `frame`.
    """

    source: str
    style: str
    lines: list[Line]


def table_named(title: str) -> str | None:
    return _TABLE_BY_FOLDED.get(folded(title))


def known_columns(cells: Iterable[Raw], schema: Schema) -> int:
    """How many of the table's columns these cells name."""
    titles = {folded(cell.partition("(")[0]) for cell in cells if cell and isinstance(cell, str)}
    return len(titles.intersection(schema.by_folded))


def choose_tables(
    titles: Mapping[str, str], top_of: Callable[[str], list[Line]], findings: Findings
) -> dict[str, str]:
    """The source of each table, given each source's title and a look at its first rows.

    What is not a table is passed over, unless it seems meant as one that the network lacks.
    """
    chosen: dict[str, str] = {}
    for source, title in titles.items():
        if (table := table_named(title)) and chosen.setdefault(table, source) != source:
            message = f"{chosen[table]} holds the {table} table too. Keep one of them."
            findings.fault(Place(source), "", message)
    for source, title in titles.items():
        if not table_named(title) and not _is_set_aside(title):
            meant = _meant_by_title(title) or _meant_by_header(top_of(source))
            _report_stray(Place(source), title, meant, chosen, findings)
    return chosen


def _is_set_aside(title: str) -> bool:
    return title.startswith(("_", "#")) or not NOTE_WORDS.isdisjoint(words(title))


def _meant_by_title(title: str) -> list[str]:
    if table := TABLE_SYNONYMS.get(folded(title)) or slip_for(title, FILES):
        return [table]
    return [table for word in words(title) if (table := table_named(word))]


def _meant_by_header(top: list[Line]) -> list[str]:
    """The tables that fit the header best, if it names more columns than a mere list would."""
    fit = {
        table: max((known_columns(cells, schema) for _, cells in top), default=0)
        for table, schema in FILES.items()
    }
    best = max(fit.values())
    return [t for t in FILES if fit[t] == best >= min(3, len(FILES[t].columns))]


def _report_stray(
    place: Place, title: str, meant: list[str], chosen: Mapping[str, str], findings: Findings
) -> None:
    if not meant:
        findings.notice(place, "", "not a table, so it is not read.")
    elif rival := next((table for table in meant if table in chosen), None):
        findings.warning(place, "", f"not read: the {rival} table is {chosen[rival]}.")
    else:
        findings.fault(
            place,
            "",
            f"there is no table {quoted(title)}. Did you mean {' or '.join(map(quoted, meant))}? "
            "If it is not part of the network, start its name with _.",
        )
