"""What a column and a table are."""

from dataclasses import dataclass
from typing import Any, Literal

SqlType = Literal["VARCHAR", "JSON", "INTEGER", "DOUBLE", "BOOLEAN", "TIMESTAMP"]


@dataclass(frozen=True)
class Column:
    name: str
    type: SqlType
    description: str
    unit: str = ""
    required: bool = False
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()  # its names in releases; the first is today's

    @property
    def comment(self) -> str:
        return f"{self.description} Unit: {self.unit}." if self.unit else self.description


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()  # no two rows agree in these
    shares: str | None = None  # a column that sums to 1 among rows that agree in the first column

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def required(name: str, kind: SqlType, description: str, **more: Any) -> Column:
    return Column(name, kind, description, required=True, **more)


def text(name: str, description: str, **more: Any) -> Column:
    return Column(name, "VARCHAR", description, **more)


def rate(name: str, description: str, unit: str, low: float | None = 0, **more: Any) -> Column:
    """Declare a column of numbers, which cannot be negative unless `low` says otherwise."""
    return Column(name, "DOUBLE", description, unit, low=low, **more)
