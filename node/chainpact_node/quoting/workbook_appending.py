"""Rows added to a user's workbook by editing its XML.

Saving it through a library would lose its charts and the saved values of its formulas.
"""

import posixpath
import re
from collections.abc import Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl.utils import column_index_from_string, get_column_letter
from openpyxl.xml.constants import REL_NS, SHEET_MAIN_NS, WORKSHEET_TYPE

from chainpact_node.quoting.csv_appending import column_names
from chainpact_node.tables.columns import Schema
from chainpact_node.tables.sheets import HEADER_WITHIN, known_columns, table_named
from chainpact_node.tables.workbooks import read_workbook_sheet

_EMPTY_SHEET = f'<worksheet xmlns="{SHEET_MAIN_NS}"><sheetData></sheetData></worksheet>'


def with_sheet_rows(path: Path, schema: Schema, rows: Sequence[Mapping[str, Any]]) -> bytes:
    """The workbook with the rows under its table's last, on a new sheet if it has none."""
    with ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    workbook = next(t for t, kind in _relations(parts, "").values() if kind == "officeDocument")
    sheet = _find_sheet(parts, workbook, schema.name)
    lines = read_workbook_sheet(path, schema).lines[:HEADER_WITHIN] if sheet else []
    sheet = sheet or _add_sheet(parts, workbook, schema.name)
    page = _Page(parts[sheet].decode())
    number, header = max(lines, key=lambda line: known_columns(line[1], schema), default=(0, []))
    columns = column_names(header, schema)
    missing = [n for n in schema.by_name if n not in columns and any(n in row for row in rows)]
    if not number:
        page.add_row(missing)
    elif missing:
        columns += [""] * (page.extend_row(number, missing, after=len(columns)) - len(columns))
    for row in rows:
        page.add_row([row.get(name) for name in columns + missing])
    parts[sheet] = page.xml.encode()
    packed = BytesIO()
    with ZipFile(packed, "w", ZIP_DEFLATED) as book:
        for name, content in parts.items():
            book.writestr(name, content)
    return packed.getvalue()


class _Page:
    def __init__(self, xml: str) -> None:
        xml = re.sub(r"<(\w+:)?dimension\b[^>]*/>", "", xml, count=1)
        self.xml = re.sub(r"<((?:\w+:)?sheetData)\s*/>", r"<\1></\1>", xml, count=1)
        found = re.search(r"</(\w+:)?sheetData>", self.xml)
        self._prefix = (found and found[1]) or ""
        rows = re.findall(r"<(?:\w+:)?row\b([^>]*)>", self.xml)
        numbers = [int(n) for row in rows for n in re.findall(r"""\br=["'](\d+)""", row)]
        self._last = max([len(rows), *numbers])

    def add_row(self, values: Sequence[object]) -> None:
        self._last += 1
        tag = f"{self._prefix}row"
        row = f'<{tag} r="{self._last}">{self._cells(self._last, values, 0)}</{tag}>'
        self.xml = _before_end(self.xml, "sheetData", row)

    def extend_row(self, number: int, values: Sequence[object], *, after: int) -> int:
        """Add cells right of every cell in use, and return how many columns precede them."""
        letters = set(re.findall(r"""<(?:\w+:)?c\b[^>]*\br=["']([A-Z]+)""", self.xml))
        after = max([after, *map(column_index_from_string, letters)])
        cells = self._cells(number, values, after)
        row = rf"""(<(?:\w+:)?row\b[^>]*\br=["']{number}["'].*?)(</(?:\w+:)?row>)"""
        self.xml = re.sub(row, lambda m: m[1] + cells + m[2], self.xml, count=1, flags=re.DOTALL)
        return after

    def _cells(self, number: int, values: Sequence[object], after: int) -> str:
        cells, x = [], self._prefix
        for column, value in enumerate(values, after + 1):
            start = f'<{x}c r="{get_column_letter(column)}{number}"'
            if isinstance(value, str):
                text = f"<{x}is><{x}t>{escape(value)}</{x}t></{x}is>"
                cells.append(f'{start} t="inlineStr">{text}</{x}c>')
            elif value is not None:
                cells.append(f"{start}><{x}v>{value!r}</{x}v></{x}c>")
        return "".join(cells)


def _relations_part(part: str) -> str:
    folder, name = posixpath.split(part)
    return posixpath.join(folder, "_rels", f"{name}.rels")


def _relations(parts: Mapping[str, bytes], part: str) -> dict[str, tuple[str, str]]:
    """The part that each of a part's relationships leads to, and its kind."""
    folder = posixpath.join("/", posixpath.dirname(part))
    return {
        link.attrib["Id"]: (
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            posixpath.basename(link.attrib["Type"]),
        )
        for link in ElementTree.fromstring(parts[_relations_part(part)])
    }


def _find_sheet(parts: Mapping[str, bytes], workbook: str, table: str) -> str | None:
    for sheet in ElementTree.fromstring(parts[workbook]).iterfind("{*}sheets/{*}sheet"):
        if table_named(sheet.attrib["name"]) == table:
            link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
            return _relations(parts, workbook)[link][0]
    return None


def _add_sheet(parts: dict[str, bytes], workbook: str, title: str) -> str:
    sheets = ElementTree.fromstring(parts[workbook]).iterfind("{*}sheets/{*}sheet")
    number = 1 + max(int(sheet.attrib["sheetId"]) for sheet in sheets)
    link = f"{title}{number}"
    part = posixpath.join(posixpath.dirname(workbook), "worksheets", f"{link}.xml")
    parts[part] = _EMPTY_SHEET.encode()
    sheet = f'sheet xmlns:r="{REL_NS}" name="{title}" sheetId="{number}" r:id="{link}"'
    relation = f'Relationship Id="{link}" Type="{REL_NS}/worksheet" Target="worksheets/{link}.xml"'
    kind = f'Override PartName="/{part}" ContentType="{WORKSHEET_TYPE}"'
    for name, parent, child in (
        (workbook, "sheets", sheet),
        (_relations_part(workbook), "Relationships", relation),
        ("[Content_Types].xml", "Types", kind),
    ):
        xml = parts[name].decode()
        prefix = "".join(re.findall(rf"</(\w+:){parent}>", xml))
        parts[name] = _before_end(xml, parent, f"<{prefix}{child}/>").encode()
    return part


def _before_end(xml: str, tag: str, addition: str) -> str:
    return re.sub(rf"</(\w+:)?{tag}>", lambda end: addition + end[0], xml, count=1)
