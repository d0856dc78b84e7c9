"""From a grid of raw cells to typed rows."""

from collections.abc import Sequence
from typing import Any

from chainpact_node.tables import limits
from chainpact_node.tables.cells import CellReader
from chainpact_node.tables.columns import Column
from chainpact_node.tables.findings import AmbiguityError, CellError, Findings, quoted
from chainpact_node.tables.layout import Grid
from chainpact_node.tables.numerals import CURRENCY
from chainpact_node.tables.rows import Place, Row
from chainpact_node.tables.sheets import Raw
from chainpact_node.tables.spelling import words
from chainpact_node.tables.vocabulary import HARMLESS_UNITS

_TIME_WORDS = {f"{length}{s}": length for length in ("day", "week", "month") for s in ("", "s")}


class RowReader:
    """Types the rows of a network's tables. A cell at fault is reported and left blank."""

    def __init__(self, cells: CellReader, findings: Findings) -> None:
        self._cells = cells
        self._findings = findings
        self._demand_rows = limits.Allowance(limits.MOST_ROWS, "rows, one for each demand figure")
        self.unidentified: set[Place] = set()
        """Rows whose key or period is at fault, so that no rule can be applied to them."""

    def rows(self, grid: Grid) -> list[Row]:
        self._check_units(grid)
        names = [name for name in grid.schema.by_name if name in grid.columns]
        columns = [self._column(grid, grid.schema.by_name[n], grid.columns[n], n) for n in names]
        source = grid.header.source
        rows = [
            Row(
                {name: v for name, v in zip(names, values, strict=True) if v is not None},
                Place(source, number),
            )
            for number, *values in zip(grid.numbers, *columns, strict=True)
        ]
        return self._spread(grid, rows) if grid.by_period else rows

    def _column(self, grid: Grid, column: Column, cells: Sequence[Raw], label: str) -> list[Any]:
        """Each distinct cell is read once, as most columns repeat a few values."""
        values: dict[Raw, object] = {}
        problems: dict[Raw, str] = {}
        ambiguity = ""
        # A period row may inherit what is required, so `rules` checks that instead.
        needed = column.required and (column.key or not grid.schema.timed)
        for raw in dict.fromkeys(cells):
            try:
                if raw != "":
                    values[raw] = self._cells.read(raw, column, grid)
                elif needed:
                    raise CellError("this cell must not be blank.")
            except AmbiguityError as error:
                problems[raw] = ambiguity = ambiguity or str(error)
            except CellError as error:
                problems[raw] = str(error)
        unread = problems.keys() | {raw for raw, value in values.items() if value is None}
        for index, raw in enumerate(cells if unread else ()):
            if raw in problems:
                self._findings.fault(grid.place(index), label, problems[raw])
            if raw in unread and (needed or column.key or column.name == "period"):
                self.unidentified.add(grid.place(index))
        return list(map(values.get, cells))

    def _spread(self, grid: Grid, rows: list[Row]) -> list[Row]:
        """Demand with a column for each period, as one row for each filled cell."""
        period_column, quantity_column = (grid.schema.by_name[n] for n in ("period", "quantity"))
        filled = sum(len(cells) - cells.count("") for _, cells in grid.by_period)
        self._demand_rows.spend(filled, grid.header.source)
        by_row: list[list[Row]] = [[] for _ in rows]
        titles: set[Raw] = set()
        for title, cells in grid.by_period:
            quantities = self._column(grid, quantity_column, cells, str(title))
            try:
                if title in titles:
                    raise CellError("the table has this column twice. Keep one.")
                titles.add(title)
                period = self._cells.read(title, period_column, grid)
            except CellError as error:
                self._findings.fault(grid.header, str(title), str(error))
                continue
            for row, quantity, spread in zip(rows, quantities, by_row, strict=True):
                if quantity is not None and period is not None:
                    dated = row.cells | {"period": period, "quantity": quantity}
                    spread.append(Row(dated, row.place))
        # A `quantity` beside the periods is the general row, which they override.
        return [
            each
            for row, spread in zip(rows, by_row, strict=True)
            for each in ([row, *spread] if "quantity" in row.cells or not spread else spread)
        ]

    def _check_units(self, grid: Grid) -> None:
        """A header like `lead time (days)` must not promise a conversion that will not happen."""
        length = self._cells.calendar.period_length if self._cells.calendar else ""
        for name, unit in grid.units.items():
            said = set(words(CURRENCY.sub("", unit))) - HARMLESS_UNITS
            said = {_TIME_WORDS.get(word, word) for word in said}
            column = grid.schema.by_name[name]
            is_time = column.unit == "periods"
            if (
                "%" in unit
                or said - ({length} if length else {*_TIME_WORDS.values()})
                or (is_time and {"h", "hours"} & {*words(unit)})
            ):
                self._findings.fault(
                    grid.header,
                    name,
                    f"the header says {quoted(unit)}, but nothing is converted: the column holds "
                    f"{column.unit or 'a ' + column.kind.value}. Convert the cells if need be, "
                    f"and call it just '{name}'.",
                )
