"""What defines an analysis: a selection, a grouping or a level, and conventions, checked once."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.settings import LEVELS, MATRIX, MEASURE, QUALITIES, TRAITS, settings_of
from mpmdb.measure.conventions import Conventions

_GROUP_TABLE = "A table of groups needs the column matrix_id, and one or more that name the groups."


def _group_column(name: str, values: Any) -> pa.Array:
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError):
        raise MpmdbError(
            f"The column {name!r} of the groups mixes kinds of value. Make it all text."
        ) from None
    if isinstance(array, pa.DictionaryArray):
        array = array.dictionary_decode()
    if name == "matrix_id" and pa.types.is_nested(array.type):
        raise MpmdbError("Give each matrix_id a row of its own, as DataFrame.explode does.")
    as_text = name == "matrix_id" or pa.types.is_null(array.type)
    return array.cast(pa.string()) if as_text else array


def _group_table(groups: Any) -> pa.Table:
    """Check a user's DataFrame or dict of groups, and return it as an Arrow table."""
    if isinstance(groups, pd.DataFrame) and "matrix_id" in groups.index.names:
        groups = groups.reset_index()
    names = [str(name) for name in groups]
    if "matrix_id" not in names or len(names) < 2:
        raise MpmdbError(f"{_GROUP_TABLE} This has: {', '.join(names) or 'no columns'}.")
    if "" in names or len({name.casefold() for name in names}) < len(names):
        raise MpmdbError(f"Give each column of the groups its own name: {', '.join(names)}.")
    arrays = {str(name): _group_column(str(name), values) for name, values in groups.items()}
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
    level: str | None  # of audited traits; None for the raw measures
    quality: str
    cells: bool  # whether a row is a cell of a group

    @classmethod
    def of(
        cls,
        where: Any = None,
        params: Any = None,
        by: Any = None,
        level: Any = None,
        quality: Any = None,
        cells: Any = False,
        **choices: Any,
    ) -> "Settings":
        if level is None and quality is not None:
            raise MpmdbError('quality needs a level. Add level = "species" or "population".')
        if level is not None and by is not None:
            raise MpmdbError(
                "Give level, for audited traits, or by, for the raw means of your own groups."
            )
        if not isinstance(cells, bool) or (cells and level is not None):
            raise MpmdbError("cells is true or false, and goes with by, not with level.")
        if where is not None and not isinstance(where, str):
            raise MpmdbError("where takes a condition in SQL, such as \"kingdom = 'Plantae'\".")
        by_table = isinstance(by, pd.DataFrame | Mapping)
        settings = cls(
            where=(where or "").strip() or None,
            params=None if isinstance(params, Mapping | list) and not params else params,
            columns=() if by_table or by is None else _columns(by),
            groups=_group_table(by) if by_table else None,
            conventions=Conventions.of(None, **choices),
            level=None if level is None else choose("level", level, LEVELS),
            quality=choose("quality", "strict" if quality is None else quality, QUALITIES),
            cells=cells,
        )
        if settings.level == MATRIX and settings.quality != "strict":
            raise MpmdbError(
                'quality = "broad" fills in species from mean matrices, so it has no single ones. '
                'Use level = "population", or `measure` for raw values.'
            )
        return settings

    @property
    def kind(self) -> str:
        return TRAITS if self.level else MEASURE

    @property
    def grouped(self) -> bool:
        return bool(self.columns) or self.groups is not None

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of `of`, and of `Warehouse.measure` or `traits`, that give these."""
        by = list(self.columns) or None
        if self.groups is not None:
            by = self.groups.to_pydict()
        reproduction = "F+C" if self.conventions.clonal else "F"
        given = vars(self) | vars(self.conventions) | {"by": by, "reproduction": reproduction}
        return {name: given[name] for name in settings_of(self.kind)}

    def to_json(self) -> str:
        try:
            return json.dumps(self.arguments(), ensure_ascii=False, allow_nan=False)
        except (TypeError, ValueError):
            raise MpmdbError(
                "Only text, finite numbers and true or false can be saved. Put dates in quotes."
            ) from None

    @classmethod
    def from_json(cls, text: str) -> "Settings":
        return cls.of(**json.loads(text))

    def __str__(self) -> str:
        """List the settings that differ from the defaults."""
        given = self.arguments()
        usual = {name: s.default for name, s in settings_of(self.kind).items()} | {"level": None}
        if self.grouped:
            given["by"] = ",".join(self.columns) or "(a table)"
        return "; ".join(f"{key} {value}" for key, value in given.items() if value != usual[key])
