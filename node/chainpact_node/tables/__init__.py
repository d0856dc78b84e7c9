"""Users' tables: reading, checking and writing them."""

from chainpact_node.tables.findings import Finding
from chainpact_node.tables.reading import (
    inspect_tables,
    read_table,
    read_tables,
    tables_from_frames,
)
from chainpact_node.tables.rows import Place, Row, Tables
from chainpact_node.tables.writing import write_tables

__all__ = [
    "Finding",
    "Place",
    "Row",
    "Tables",
    "inspect_tables",
    "read_table",
    "read_tables",
    "tables_from_frames",
    "write_tables",
]
