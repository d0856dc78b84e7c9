"""Users' tables: reading, checking and writing them."""

from chainpact_node.tables.reading import read_tables
from chainpact_node.tables.rows import Place, Row, Tables
from chainpact_node.tables.writing import write_tables

__all__ = ["Place", "Row", "Tables", "read_tables", "write_tables"]
