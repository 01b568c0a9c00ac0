"""Which matrices an analysis selects, and the row of its result that each belongs to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from mpmdb.analysis.settings import Settings
from mpmdb.core.errors import MpmdbError, choose, counted
from mpmdb.core.schema.members import SEASONAL
from mpmdb.core.schema.words import COMPOSITE
from mpmdb.measure.registry import REASON_CODES
from mpmdb.store import user_sql
from mpmdb.store.arrow import id_table
from mpmdb.store.database import Connection, has_table

_SHOWN_IDS = 3

# `listed` has a row for each matrix and group. An id that is not stored stays, with no dimension.
# Each member also counts the years of its population and group that the condition has dropped.
_MEMBERS = """
WITH candidates AS (
    SELECT matrix_id, source, source_row, dimension, projection_interval,
           coalesce(population_id, matrix_id) AS population, {composite} AS composite,
           coalesce({seasonal}, false) AS seasonal, {excluded} AS set_aside, {own},
           source IS NULL OR matrix_id IN (FROM chosen) AS kept
    FROM ({listed}) LEFT JOIN summary USING (matrix_id)
), members AS (
    SELECT *, count(*) FILTER (NOT (kept OR seasonal OR set_aside))
                  OVER (PARTITION BY population, composite, {keys}) AS dropped
    FROM candidates QUALIFY kept
)
SELECT dense_rank() OVER (ORDER BY {order}) - 1 AS result_row, matrix_id, source, dimension,
       projection_interval, population, seasonal, set_aside AS excluded, concerns,
       coalesce(serious, false) AS serious, coalesce(composite = 'individual', false) AS is_year,
       coalesce(composite IN ('mean', 'pooled'), false) AS is_mean,
       dropped > 0 AND NOT is_mean AS lost_years, {keys}
FROM members LEFT JOIN ({concerns}) USING (matrix_id)
ORDER BY result_row, source, source_row, matrix_id
"""
_CONCERNS = """
SELECT matrix_id, string_agg(concern, ', ' ORDER BY concern) AS concerns,
       bool_or(severity = 'serious') AS serious
FROM concerns WHERE affects <> 'place' GROUP BY matrix_id
"""
_UNAUDITED = "SELECT '' AS matrix_id, '' AS concerns, false AS serious LIMIT 0"


@dataclass(frozen=True)
class Groups:
    """The rows of a result. Without a grouping, each matrix is a group of its own."""

    keys: pa.Table  # what names each row
    members: pd.DataFrame  # the matrices that count, in the order of their `result_row`
    dimension: np.ndarray  # of each row; NaN where its matrices differ
    interval: np.ndarray  # NaN unless all its matrices state the same
    reason: np.ndarray  # the position in REASON_CODES of why it has no mean, or 0
    absent: list[str]  # ids that a table of groups names and the warehouse lacks
    excluded: list[str]  # ids that were selected, and that a correction keeps out of the means

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.members["result_row"], minlength=len(self.keys))

    @property
    def used(self) -> list[str]:
        """Each member's id, once."""
        return list(self.members["matrix_id"].unique().tolist())

    def any_member(self, column: str) -> np.ndarray:
        """Return whether each row has a member of which a column of `members` is true."""
        rows = self.members.loc[self.members[column], "result_row"]
        return np.bincount(rows, minlength=len(self.keys)) > 0

    @property
    def concerns(self) -> list[str | None]:
        """The codes of the concerns about each row's matrices."""
        codes: dict[int, set[str]] = {}
        for row, own in self.members[["result_row", "concerns"]].dropna().itertuples(index=False):
            codes.setdefault(row, set()).update(own.split(", "))
        return [", ".join(sorted(codes.get(row, ()))) or None for row in range(len(self.keys))]

    @property
    def lacking(self) -> str:
        ids = ", ".join(self.absent[:_SHOWN_IDS]) + ", …" * (len(self.absent) > _SHOWN_IDS)
        return f"The groups name {counted(len(self.absent))} that the warehouse lacks: {ids}"

    def check_present(self) -> None:
        if self.absent:
            raise MpmdbError(
                f"{self.lacking}. An id is source:MatrixID, as in summary. Correct them, or drop "
                "their rows."
            )


def _members(con: Connection, settings: Settings) -> tuple[pa.Table, list[str]]:
    """A row per matrix and group, and the names of its last columns, which define the groups."""
    chosen = user_sql.matching_ids(con, settings.where, settings.params)
    con.register("chosen", id_table("matrix_id", chosen))
    known = con.sql("FROM summary").columns
    if settings.groups is None:
        given = (choose("column of summary", name, known) for name in settings.columns)
        names = list(dict.fromkeys(given)) or ["matrix_id"]
    else:
        names = [name for name in settings.groups.column_names if name != "matrix_id"]
    aliases = [f"key{i}" for i in range(len(names))]
    keys = ", ".join(aliases)
    if settings.groups is None:
        renamed = (f'"{name}" AS {alias}' for name, alias in zip(names, aliases, strict=True))
        listed = f"SELECT matrix_id, {', '.join(renamed)} FROM summary"
        order = keys if settings.grouped else "source, source_row"
    else:
        table = settings.groups.select(["matrix_id", *names]).rename_columns(
            ["matrix_id", *aliases]
        )
        con.register("given", table.append_column("line", pa.array(np.arange(len(table)))))
        first_line = f"min(line) OVER (PARTITION BY {keys}) AS first_line"
        listed, order = f"SELECT DISTINCT matrix_id, {keys}, {first_line} FROM given", "first_line"
    excluded = "excluded IS NOT NULL" if settings.grouped and "excluded" in known else "false"
    query = _MEMBERS.format(
        order=order,
        own=keys + ", first_line" * (settings.groups is not None),
        keys=keys,
        listed=listed,
        composite=COMPOSITE.meaning,
        seasonal=SEASONAL,
        excluded=excluded,
        concerns=_CONCERNS if has_table(con, "concerns") else _UNAUDITED,
    )
    with user_sql.explained(""):
        return con.sql(query).to_arrow_table(), names


def select(con: Connection, settings: Settings) -> Groups:
    found, names = _members(con, settings)
    own = found.num_columns - len(names)
    everyone = found.select(range(own)).to_pandas()
    firsts = np.unique(everyone["result_row"], return_index=True)[1]
    keys = found.select(range(own, found.num_columns)).take(firsts).rename_columns(names)
    absent = everyone["dimension"].isna()
    members = everyone[~absent & ~everyone["excluded"]]

    each = members.groupby("result_row")

    def per_row(values: pd.Series) -> np.ndarray:
        return values.astype(float).reindex(range(len(keys))).to_numpy()

    size, steps = per_row(each.size()), each["projection_interval"]
    mixed_sizes = per_row(each["dimension"].nunique()) > 1
    unnamed = np.all([column.is_null().to_numpy() for column in keys.columns], axis=0)
    # Those who list their matrices one by one have chosen any seasonal ones among them.
    seasonal = (per_row(each["seasonal"].any()) > 0) & (size > 1) & (settings.groups is None)
    faults = {
        "missing_matrix": per_row(absent.groupby(everyone["result_row"]).any()) > 0,
        "excluded": np.isnan(size),
        "no_group": unnamed & (per_row(each["population"].nunique()) > 1),
        "mixed_stages": mixed_sizes,
        "mixed_steps": per_row(steps.nunique()) > 1,
        "seasonal": seasonal,
    }
    return Groups(
        keys,
        members,
        np.where(mixed_sizes, np.nan, per_row(each["dimension"].first())),
        np.where(per_row(steps.count()) == size, per_row(steps.first()), np.nan),
        np.select(list(faults.values()), [REASON_CODES.index(code) for code in faults], 0),
        everyone.loc[absent, "matrix_id"].unique().tolist(),
        everyone.loc[everyone["excluded"], "matrix_id"].unique().tolist(),
    )
