"""The terms in which the schema declares a table and its columns."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property


class Kind(Enum):
    """What a cell holds. The value is how the reference page and the template name it."""

    NAME = "name"
    NAMES = "names joined by |"
    CHOICE = "choice"
    FLAG = "yes or no"
    NUMBER = "number"
    SHARE = "share from 0 to 1"
    CURVE = "shares joined by |"
    COUNT = "whole number"
    PERIOD = "period"
    DATE = "date"


@dataclass(frozen=True, slots=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    unit: str = ""
    blank: str = "0"
    """What a blank cell means, in words."""
    key: bool = False
    key_default: object = None
    """What a blank cell of an optional key column is the same as."""
    required: bool = False
    constant: bool = False
    """It has one value for all the periods of its key."""
    refers: str = ""
    """The table that must list this name."""
    choices: tuple[str, ...] = ()
    least: int = 0


@dataclass(frozen=True)
class Schema:
    """One table. A `timed` one has a `period` column whose rows override the general row."""

    name: str
    meaning: str
    columns: tuple[Column, ...]
    notes: str = ""
    timed: bool = False
    required: bool = False

    @cached_property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @cached_property
    def key(self) -> tuple[Column, ...]:
        return tuple(column for column in self.columns if column.key)
