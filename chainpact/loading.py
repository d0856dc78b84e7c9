"""The one way in for a network, however the caller holds it."""

from os import PathLike
from typing import TypeAlias

from chainpact_node.tables import Tables, read_tables

Source: TypeAlias = str | PathLike[str] | Tables


def load(source: Source) -> Tables:
    """The checked tables of a network."""
    return source if isinstance(source, Tables) else read_tables(source)
