"""A small result as plain rows, for commands that would take longer to import Arrow."""

from dataclasses import dataclass
from typing import Any

_ARROW_TYPES = {"VARCHAR": "string", "BIGINT": "int64", "INTEGER": "int32", "BOOLEAN": "bool"}


@dataclass(frozen=True)
class Rows:
    column_names: list[str]
    types: list[str]  # in SQL
    rows: list[tuple[Any, ...]]

    @classmethod
    def of(cls, relation: Any) -> "Rows":
        """Fetch what DuckDB's `sql` returns."""
        return cls(relation.columns, list(map(str, relation.types)), relation.fetchall())

    def __len__(self) -> int:
        return len(self.rows)

    def slice(self, start: int, length: int) -> "Rows":
        return Rows(self.column_names, self.types, self.rows[start : start + length])

    def dicts(self) -> list[dict[str, Any]]:
        return [dict(zip(self.column_names, row, strict=True)) for row in self.rows]

    def to_arrow(self) -> Any:
        import pyarrow as pa

        arrays = [
            pa.array([row[i] for row in self.rows], _ARROW_TYPES.get(kind, kind.lower()))
            for i, kind in enumerate(self.types)
        ]
        return pa.table(arrays, names=self.column_names)
