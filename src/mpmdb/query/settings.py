"""What defines an analysis: a selection, a grouping and conventions, checked once."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from mpmdb.ground.errors import MpmdbError
from mpmdb.measure.conventions import Conventions

KEYS = ("where", "params", "by", "start", "reproduction", "cutoff", "survival_cap")

_GROUP_TABLE = "A table of groups needs the column matrix_id, and one or more that name the groups."


def _group_table(given: Any) -> pa.Table:
    if isinstance(given, pd.DataFrame):
        frame = given.reset_index() if "matrix_id" in given.index.names else given
        headings, columns = list(frame), [column for _, column in frame.items()]
    else:
        headings, columns = list(given), list(given.values())
    names = [str(name) for name in headings]
    if "matrix_id" not in names or len(names) < 2:
        raise MpmdbError(f"{_GROUP_TABLE} This has: {', '.join(names) or 'no columns'}.")
    if "" in names or len({name.casefold() for name in names}) < len(names):
        raise MpmdbError(f"Give each column of the groups its own name: {', '.join(names)}.")
    arrays = {}
    for name, column in zip(names, columns, strict=True):
        try:
            array = pa.array(column, from_pandas=True)
        except (pa.ArrowException, TypeError):
            raise MpmdbError(
                f"The column {name!r} of the groups mixes kinds of value. Make it all text."
            ) from None
        array = array.dictionary_decode() if isinstance(array, pa.DictionaryArray) else array
        if name == "matrix_id" and pa.types.is_nested(array.type):
            raise MpmdbError("Give each matrix_id a row of its own, as DataFrame.explode does.")
        as_text = name == "matrix_id" or pa.types.is_null(array.type)
        arrays[name] = array.cast(pa.string()) if as_text else array
    if len({len(array) for array in arrays.values()}) > 1:
        raise MpmdbError("The columns of the groups differ in length. Give a row per matrix.")
    if arrays["matrix_id"].null_count:
        row = arrays["matrix_id"].to_pylist().index(None) + 1
        raise MpmdbError(f"Row {row} of the groups has no matrix_id. Fill it in, or drop the row.")
    return pa.table(arrays)


def _columns(given: Any) -> tuple[str, ...]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(isinstance(name, str) for name in names):
        raise MpmdbError(
            'by takes a list of columns of summary, such as ["population_id"], or a DataFrame of '
            "matrix_id and group columns. Leave it out for a row per matrix."
        )
    return tuple(names)


@dataclass(frozen=True)
class Settings:
    where: str | None
    params: Any
    columns: tuple[str, ...]  # of summary, to group by
    groups: pa.Table | None  # or the user's own table of groups
    conventions: Conventions

    @classmethod
    def of(
        cls, where: Any = None, params: Any = None, by: Any = None, **choices: Any
    ) -> "Settings":
        if where is not None and not isinstance(where, str):
            raise MpmdbError("where takes a condition in SQL, such as \"kingdom = 'Plantae'\".")
        listed = isinstance(by, pd.DataFrame | Mapping)
        return cls(
            (where or "").strip() or None,
            None if isinstance(params, Mapping | list) and not params else params,
            () if listed or by is None else _columns(by),
            _group_table(by) if listed else None,
            Conventions.of(None, **choices),
        )

    @property
    def grouped(self) -> bool:
        return bool(self.columns) or self.groups is not None

    def _arguments(self) -> dict[str, Any]:
        chosen = self.conventions
        by = list(self.columns) or None if self.groups is None else self.groups.to_pydict()
        reproduction = "F+C" if chosen.clonal else "F"
        given = self.where, self.params, by, chosen.start, reproduction, chosen.cutoff
        return dict(zip(KEYS, (*given, chosen.survival_cap), strict=True))

    def to_json(self) -> str:
        """The arguments of `Warehouse.measure` that give these settings."""
        try:
            return json.dumps(self._arguments(), ensure_ascii=False, allow_nan=False)
        except (TypeError, ValueError):
            raise MpmdbError(
                "Only text, finite numbers and true or false can be saved. Put dates in quotes."
            ) from None

    @classmethod
    def from_json(cls, text: str) -> "Settings":
        return cls.of(**json.loads(text))

    def __str__(self) -> str:
        """What differs from the defaults."""
        given, usual = self._arguments(), json.loads(Settings.of().to_json())
        given["by"] = ",".join(self.columns) or None if self.groups is None else "(a table)"
        return "; ".join(f"{key} {value}" for key, value in given.items() if value != usual[key])
