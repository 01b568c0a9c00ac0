"""Some populations in a DuckDB of their own, where the audit and the views run on changed rows."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mpmdb.analysis.auditing import audited
from mpmdb.core.connections import Connection, new_connection
from mpmdb.core.schema.members import MEMBERS
from mpmdb.core.schema.metadata import FAMILY_ACCEPTED
from mpmdb.measure.conventions import CAPPED
from mpmdb.store.arrow import id_table
from mpmdb.store.frames import Frames
from mpmdb.store.views import views

Tables = dict[str, pa.Table]

_OF_POPULATIONS = ("populations", "undefined_population_metrics")
_OF_MATRICES = ("flags", "metrics", "stages", "elements")
# The matrices in the means, with no metadata that the views do not read.
_MEMBERS = f"""(
    SELECT matrix_id, population_id, matrix_composite, matrix_seasonal, excluded, matrix_start_year,
           matrix_start_month, source, source_row
    FROM {MEMBERS}
)"""
_SAMPLING = "lambda_variance_sampling"
_IN_ORDER = [("source", "ascending"), ("source_row", "ascending")]
# A warehouse of format 3 lacks the column.
_WITH_FAMILIES = f"""(
    FROM populations LEFT JOIN (
        SELECT population_id, arg_min(family_accepted, source_row) AS family_accepted
        FROM {MEMBERS} JOIN accepted_families USING (matrix_id) GROUP BY population_id
    ) USING (population_id)
)"""


def rows_among(con: Connection, table: str, key: str, ids: Iterable[str]) -> pa.Table:
    """Return the rows of a table, or of a subquery, whose key is one of the ids."""
    con.register("listed", id_table(key, ids))
    return con.sql(f"FROM {table} SEMI JOIN listed USING ({key})").to_arrow_table()


def _among(table: pa.Table, key: str, ids: Iterable[str], keep: bool = True) -> pa.Table:
    is_listed = pc.is_in(table[key], pa.array(list(ids), table[key].type))
    return table.filter(is_listed if keep else pc.invert(is_listed))


def stacked(one: pa.Table, other: pa.Table | pd.DataFrame) -> pa.Table:
    if isinstance(other, pd.DataFrame):
        other = pa.Table.from_pandas(other, preserve_index=False)
    return pa.concat_tables([one, other.select(one.column_names).cast(one.schema)])


@contextmanager
def holding(tables: Tables) -> Iterator[Connection]:
    with new_connection() as scratch:
        for name, table in tables.items():
            scratch.register(name, table)
        yield scratch


@dataclass(frozen=True)
class Workbench:
    """The rows that the views of traits read. Each method returns a changed copy."""

    populations: pa.Table  # with the column survival_capped
    undefined_population_metrics: pa.Table
    matrices: pa.Table  # those in the means
    concerns: pa.Table
    population_traits: pa.Table | None = None  # in place of the view

    @classmethod
    def of(cls, con: Connection, ids: Collection[str]) -> "Workbench":
        """Return the stored rows of some populations."""
        has_families = FAMILY_ACCEPTED.name in con.sql("FROM populations").columns
        stored = "populations" if has_families else _WITH_FAMILIES
        populations = rows_among(con, stored, "population_id", ids)
        undefined = rows_among(con, "undefined_population_metrics", "population_id", ids)
        if _SAMPLING not in populations.column_names:  # format 3 keeps no sample sizes
            populations = populations.append_column(_SAMPLING, pa.nulls(len(populations), "double"))
            lacking = populations.select(["population_id", "source"]).to_pandas()
            undefined = stacked(
                undefined, lacking.assign(metric=_SAMPLING, reason="no_sample_size")
            )
        uncapped = pa.array([False] * len(populations), pa.bool_())
        matrices = rows_among(con, _MEMBERS, "population_id", ids).sort_by(_IN_ORDER)
        concerns = rows_among(con, "concerns", "matrix_id", matrices["matrix_id"].to_pylist())
        return cls(populations.append_column(CAPPED, uncapped), undefined, matrices, concerns)

    def query(self, query: str) -> pa.Table:
        """Return the result of a query, which may read population_traits and species_summary."""
        tables = {name: table for name, table in vars(self).items() if table is not None}
        with holding(tables) as scratch:
            reads_species = "species_summary" in query
            if self.population_traits is None and (reads_species or "population_traits" in query):
                scratch.execute(views()["population_traits"].sql)
            if reads_species:
                scratch.execute(views()["species_summary"].sql)
            return scratch.sql(query).to_arrow_table()

    def ids(self, query: str) -> list[str]:
        """Return the populations among some rows, given as a FROM clause."""
        return list(self.query(f"SELECT population_id {query}").column(0).to_pylist())

    def matrices_of(self, ids: Iterable[str]) -> list[str]:
        return list(_among(self.matrices, "population_id", ids)["matrix_id"].to_pylist())

    def remeasured(self, chunks: Iterable[Frames]) -> "Workbench":
        """Put the results of `measure_populations` in place of those populations' rows."""
        tables: Tables = {name: getattr(self, name) for name in _OF_POPULATIONS}
        for frames in chunks:
            ids = frames["populations"]["population_id"]
            for name in _OF_POPULATIONS:
                frame = frames[name]
                kept = _among(tables[name], "population_id", ids, keep=False)
                tables[name] = stacked(kept, frame.assign(**{CAPPED: frame.get(CAPPED, False)}))
        return Workbench(**vars(self) | tables)

    def taking(self, other: "Workbench", ids: Collection[str], traits: pa.Table) -> "Workbench":
        """Take some populations from another workbench, and these rows as population_traits."""
        kept = _among(self.populations, "population_id", ids, keep=False)
        populations = stacked(kept, _among(other.populations, "population_id", ids))
        return replace(self, populations=populations, population_traits=traits)

    def cleared(self, concern: str, ids: Iterable[str]) -> "Workbench":
        """Drop a concern about some populations."""
        theirs = _among(self.concerns, "matrix_id", self.matrices_of(ids))
        others = _among(self.concerns, "matrix_id", theirs["matrix_id"].to_pylist(), keep=False)
        left = _among(theirs, "concern", [concern], keep=False)
        return replace(self, concerns=stacked(others, left))

    def reaudited(self, con: Connection, ids: Iterable[str]) -> "Workbench":
        """Add the concerns about populations whose matrices or steps have been changed.

        The stored ones stay, since they rest on the whole source.
        """
        populations = _among(self.populations, "population_id", ids)
        if not len(populations):
            return self
        members = self.matrices_of(populations["population_id"].to_pylist())
        tables = {name: rows_among(con, name, "matrix_id", members) for name in _OF_MATRICES}
        published = rows_among(con, "matrices", "matrix_id", members)
        tables |= {"populations": populations, "published": published}
        with holding(tables) as scratch:
            scratch.execute(
                "CREATE VIEW matrices AS SELECT m.* REPLACE (p.projection_interval AS "
                "projection_interval) FROM published m JOIN populations p USING (population_id)"
            )
            return replace(self, concerns=stacked(self.concerns, audited(scratch)["concerns"]))
