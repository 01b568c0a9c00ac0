"""What a column and a table are."""

from dataclasses import dataclass
from typing import Literal

SqlType = Literal["VARCHAR", "JSON", "INTEGER", "DOUBLE", "BOOLEAN", "TIMESTAMP"]

PANDAS_TYPES: dict[SqlType, str] = {
    "VARCHAR": "str",
    "JSON": "str",
    "INTEGER": "Int32",
    "DOUBLE": "float64",
    "BOOLEAN": "boolean",
    "TIMESTAMP": "datetime64[us]",
}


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

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]
