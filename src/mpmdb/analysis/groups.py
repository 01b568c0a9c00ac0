"""Which matrices an analysis selects, and the row of its result that each belongs to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from mpmdb.analysis.settings import Settings
from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError, choose, counted
from mpmdb.core.schema.members import SEASONAL
from mpmdb.core.schema.words import COMPOSITE
from mpmdb.measure.registry import REASON_CODES
from mpmdb.store import user_sql
from mpmdb.store.arrow import id_table
from mpmdb.store.concerns import every_concern
from mpmdb.store.database import has_table

_SHOWN_IDS = 3

# `listed` has a row for each matrix and group. An id that is not stored stays, with no dimension.
# Each member also counts the years of its population and group that the condition has dropped.
_MEMBERS = """
WITH candidates AS (
    SELECT matrix_id, source, source_row, dimension, projection_interval,
           coalesce(population_id, matrix_id) AS population, {composite} AS composite,
           coalesce({seasonal}, false) AS seasonal, {excluded} AS set_aside, {carried},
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
FROM {} WHERE affects <> 'place' GROUP BY matrix_id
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
        """The number of matrices in each row."""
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
        doubted = self.members[["result_row", "concerns"]].dropna()
        for row, of_matrix in doubted.itertuples(index=False):
            codes.setdefault(row, set()).update(of_matrix.split(", "))
        return [", ".join(sorted(codes.get(row, ()))) or None for row in range(len(self.keys))]

    @property
    def lacking(self) -> str:
        """A sentence on the ids that are absent."""
        ids = ", ".join(self.absent[:_SHOWN_IDS])
        if len(self.absent) > _SHOWN_IDS:
            ids += ", …"
        return f"The groups name {counted(len(self.absent))} that the warehouse lacks: {ids}"

    def check_present(self) -> None:
        if self.absent:
            raise MpmdbError(
                f"{self.lacking}. An id is source:MatrixID, as in summary. Correct them, or drop "
                "their rows."
            )


class _Listing(NamedTuple):
    """Which matrix is in which group. In SQL the keys are key0, key1 and so on."""

    names: list[str]  # of the keys, as the user knows them
    sql: str  # gives matrix_id and the keys
    order: str  # of the groups
    carried: str  # the columns that later steps need


def _aliases(names: list[str]) -> list[str]:
    return [f"key{i}" for i in range(len(names))]


def _by_columns(settings: Settings, known: list[str]) -> _Listing:
    """Group by columns of `summary`. With none, each matrix is a group."""
    chosen = (choose("column of summary", name, known) for name in settings.columns)
    names = list(dict.fromkeys(chosen)) or ["matrix_id"]
    aliases = _aliases(names)
    renamed = ", ".join(f'"{name}" AS {alias}' for name, alias in zip(names, aliases, strict=True))
    keys = ", ".join(aliases)
    order = keys if settings.grouped else "source, source_row"
    return _Listing(names, f"SELECT matrix_id, {renamed} FROM summary", order, keys)


def _by_table(con: Connection, groups: pa.Table) -> _Listing:
    """Group by the user's own table, and keep the groups in its order."""
    names = [name for name in groups.column_names if name != "matrix_id"]
    aliases = _aliases(names)
    table = groups.select(["matrix_id", *names]).rename_columns(["matrix_id", *aliases])
    con.register("given", table.append_column("line", pa.array(np.arange(len(table)))))
    keys = ", ".join(aliases)
    first_line = f"min(line) OVER (PARTITION BY {keys}) AS first_line"
    query = f"SELECT DISTINCT matrix_id, {keys}, {first_line} FROM given"
    return _Listing(names, query, "first_line", f"{keys}, first_line")


def _concerns(con: Connection, settings: Settings) -> str:
    """Return SQL for each matrix's concerns. Those about one year do not count against a mean."""
    if not has_table(con, "concerns"):
        return _UNAUDITED
    return _CONCERNS.format("concerns" if settings.grouped else every_concern(con))


def _members(con: Connection, settings: Settings) -> tuple[pd.DataFrame, pa.Table]:
    """Return a row for each matrix and group, and beside it the keys of its group."""
    chosen = user_sql.matching_ids(con, settings.where, settings.params)
    con.register("chosen", id_table("matrix_id", chosen))
    known = con.sql("FROM summary").columns
    if settings.groups is None:
        listing = _by_columns(settings, known)
    else:
        listing = _by_table(con, settings.groups)
    aliases = _aliases(listing.names)
    query = _MEMBERS.format(
        order=listing.order,
        carried=listing.carried,
        keys=", ".join(aliases),
        listed=listing.sql,
        composite=COMPOSITE.meaning,
        seasonal=SEASONAL,
        excluded="excluded IS NOT NULL" if settings.grouped and "excluded" in known else "false",
        concerns=_concerns(con, settings),
    )
    with user_sql.explained(""):
        rows = con.sql(query).to_arrow_table()
    keys = rows.select(aliases).rename_columns(listing.names)
    return rows.drop_columns(aliases).to_pandas(), keys


def select(con: Connection, settings: Settings) -> Groups:
    """Return the groups that the settings define, and why any of them can have no mean."""
    listed, keys_of_listed = _members(con, settings)
    _, first_of_group = np.unique(listed["result_row"], return_index=True)
    keys = keys_of_listed.take(first_of_group)
    absent = listed["dimension"].isna()
    members = listed[~absent & ~listed["excluded"]]
    by_group = members.groupby("result_row")

    def per_row(values: pd.Series) -> np.ndarray:
        """A group that has no members gets NaN."""
        return values.astype(float).reindex(range(len(keys))).to_numpy()

    size = per_row(by_group.size())
    steps = by_group["projection_interval"]
    mixed_sizes = per_row(by_group["dimension"].nunique()) > 1
    unnamed = np.all([column.is_null().to_numpy() for column in keys.columns], axis=0)
    # Those who list their matrices one by one have chosen any seasonal ones among them.
    seasonal = (per_row(by_group["seasonal"].any()) > 0) & (size > 1) & (settings.groups is None)
    faults = {
        "missing_matrix": per_row(absent.groupby(listed["result_row"]).any()) > 0,
        "excluded": np.isnan(size),
        "no_group": unnamed & (per_row(by_group["population"].nunique()) > 1),
        "mixed_stages": mixed_sizes,
        "mixed_steps": per_row(steps.nunique()) > 1,
        "seasonal": seasonal,
    }
    return Groups(
        keys,
        members,
        dimension=np.where(mixed_sizes, np.nan, per_row(by_group["dimension"].first())),
        interval=np.where(per_row(steps.count()) == size, per_row(steps.first()), np.nan),
        reason=np.select(list(faults.values()), [REASON_CODES.index(code) for code in faults], 0),
        absent=listed.loc[absent, "matrix_id"].unique().tolist(),
        excluded=listed.loc[listed["excluded"], "matrix_id"].unique().tolist(),
    )
