"""Keep corrections and saved groups with the matrices that they first named.

An id that is a row's number passes to another matrix when rows are added, dropped or sorted. So
each build is compared with the one before, in the database `old`, by what was published. What
has left a source is remembered in `departed_matrices`, in case its id comes back.
"""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from mpmdb.core.errors import MpmdbError
from mpmdb.core.schema.column import Column, Table, required, text
from mpmdb.derive.changes import match
from mpmdb.derive.graph import Context, Derived, Part, declare
from mpmdb.store import analysis_tables
from mpmdb.store.checksum import CHECKSUM_OF_A
from mpmdb.store.commit import Draft
from mpmdb.store.database import Connection, records
from mpmdb.store.frames import frame_of
from mpmdb.store.tables import SOURCE

DEPARTED = Table(
    "departed_matrices",
    "One row per matrix that has left a source which corrections or saved groups name. If its id "
    "comes back, this tells whether it is the same matrix.",
    (
        SOURCE,
        required("matrix_id", "VARCHAR", "The id that it had."),
        required("source_row", "INTEGER", "Its position in the source, from 1.", low=1),
        text("original_id", "The source's own id for it."),
        text("species_accepted", "Its species, as published."),
        required("description", "JSON", "Its study, site, treatment, name and year, as published."),
        text("entries", "A checksum of A, as published."),
        Column("corrections", "JSON", "By column: the published value, the user's, and why."),
    ),
)

_DESCRIBED = (
    *("species_accepted", "species_author", "authors", "matrix_population"),
    *("matrix_treatment", "matrix_name", "matrix_start_year"),
)
# Entries are rounded, since a file that is only saved again may change in its last digits.
_PUBLISHED = f"""
WITH corrected AS (
    SELECT matrix_id, published::DOUBLE AS a,
           regexp_extract(column_name, '(\\d+),(\\d+)', 1)::INTEGER AS to_stage,
           regexp_extract(column_name, '(\\d+),(\\d+)', 2)::INTEGER AS from_stage
    FROM {{corrections}} WHERE source = $source AND starts_with(column_name, 'A[')
), uncorrected AS (
    SELECT matrix_id, a, to_stage, from_stage
    FROM {{db}}elements ANTI JOIN corrected USING (matrix_id, to_stage, from_stage)
    WHERE starts_with(matrix_id, $source || ':')
), rounded AS (
    SELECT * REPLACE (printf('%.9g', a)::DOUBLE AS a)
    FROM (FROM uncorrected UNION ALL FROM corrected)
), sums AS (
    SELECT matrix_id, ({CHECKSUM_OF_A})::VARCHAR AS entries FROM rounded GROUP BY matrix_id
)
SELECT source, matrix_id, source_row, original_id, entries,
       {", ".join(f"{name}::VARCHAR AS {name}" for name in _DESCRIBED)}
FROM {{db}}matrices LEFT JOIN sums USING (matrix_id) WHERE source = $source
"""
_UNCORRECTED = "(SELECT '' AS matrix_id, '' AS source, '' AS column_name, '0' AS published LIMIT 0)"
_REMEDY = "If it is meant for the matrix that now has that id, reword its reason."


def _has(con: Connection, db: str, table: str) -> bool:
    query = "FROM duckdb_tables() WHERE (database_name, schema_name, table_name) = (?, 'main', ?)"
    return bool(con.execute(query, [db, table]).fetchall())


def _published(con: Connection, db: str, source: str) -> list[dict[str, Any]]:
    """Return a source's matrices as they were before any correction, as rows of DEPARTED."""
    corrected, named = _has(con, db, "corrections"), {"source": source}
    table = f"{db}.corrections" if corrected else _UNCORRECTED
    found = records(con, _PUBLISHED.format(db=f"{db}.", corrections=table), named)
    rows, own = {row["matrix_id"]: row for row in found}, dict[str, dict[str, Any]]()
    for c in records(con, f"FROM {table} WHERE source = $source", named):
        if c["column_name"] in _DESCRIBED:
            rows[c["matrix_id"]][c["column_name"]] = c["published"]
        if not c.get("of_study"):  # a study's id comes from its content, so it needs no tie
            told = c["published"], c["value"], c["reason"]
            own.setdefault(c["matrix_id"], {})[c["column_name"]] = told
    for name, row in rows.items():
        row["description"] = json.dumps([row[column] for column in _DESCRIBED])
        row["corrections"] = json.dumps(own.get(name, {}))
    return found


def _roster(rows: list[dict[str, Any]]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=DEPARTED.names, dtype=object)
    frame = frame.drop_duplicates("matrix_id").sort_values("source_row", kind="stable")
    return frame.fillna({"entries": "", "species_accepted": ""}).reset_index(drop=True)


class Succession:
    """A source's matrices before this run and after it, and which continues which."""

    def __init__(self, con: Connection, source: str) -> None:
        before = _published(con, "old", source) if _has(con, "old", "matrices") else []
        if _has(con, "old", DEPARTED.name):
            before += records(con, f"FROM old.{DEPARTED.name} WHERE source = ?", [source])
        old, new = _roster(before), _roster(_published(con, "new", source))
        self.before, self.after = (
            {row["matrix_id"]: row for row in frame.to_dict("records")} for frame in (old, new)
        )
        self.was: dict[str, str] = {}  # each matrix's id before, by its id now
        if len(old) and len(new):
            partner = match(self._for_matching(old), self._for_matching(new))
            ids = old["matrix_id"].tolist()
            self.was = {name: ids[i] for name, i in zip(self.after, partner, strict=True) if i >= 0}
        self.now = {then: name for name, then in self.was.items()}

    def _for_matching(self, roster: pd.DataFrame) -> pd.DataFrame:
        """A source's own ids are trusted, unless they have been dealt out anew."""
        places = {(row["entries"], row["description"]): name for name, row in self.after.items()}
        dealt: set[str | None] = set()
        for name, old in self.before.items():
            new = self.after.get(name, old)
            there = places.get((old["entries"], old["description"]))
            unlike = all(old[key] != new[key] for key in ("entries", "species_accepted"))
            if new["entries"] != old["entries"] or new["description"] != old["description"]:
                dealt |= {name, there} if unlike or there else set()
        same = dict.fromkeys(("parts", "stages", "dimension"), 0)
        trusted = roster["original_id"].mask(roster["matrix_id"].isin(dealt))
        keys = {"original_id": trusted, "a": roster["entries"], "metadata": roster["description"]}
        return pd.DataFrame(keys | same)

    def has_passed_on(self, name: str) -> bool:
        """Whether an id has passed to another matrix."""
        return name in self.before and name in self.after and self.was.get(name) != name

    def fate(self, name: str) -> str:
        """Say what has become of the matrix that had this id."""
        species = self.before[name]["species_accepted"]
        first = f"The one that it first named{f' ({species})' * bool(species)}"
        return f"{first} {f'is now {self.now[name]}' if name in self.now else 'is gone'}"


def _corrections(rows: dict[str, dict[Any, Any]], name: str | None) -> dict[str, list[str | None]]:
    return dict(json.loads(rows[name]["corrections"])) if name in rows else {}


def _strays(matrices: Succession) -> Iterator[str]:
    """Yield a message for each correction that no longer fits what it first matched."""
    for name in matrices.after:
        then = _corrections(matrices.before, name)
        its_own = _corrections(matrices.before, matrices.was.get(name))
        for column, (published, *row) in sorted(_corrections(matrices.after, name).items())[::-1]:
            if column in its_own and its_own[column][1] == row[0]:  # it has had this one before
                first, *same = its_own[column]
                if "[" in column and same == row and published not in (first, row[0]):
                    yield (
                        f"The source has changed {column} of {name} from {first} to {published} "
                        "since you corrected it. Drop the correction, or if it still holds, "
                        "reword its reason."
                    )
            elif column in then and matrices.has_passed_on(name):
                there = matrices.now.get(name)
                handed_on = there is None or column in _corrections(matrices.after, there)
                if then[column][1:] == row or not handed_on:
                    advice = f"Change the id. {_REMEDY}" if there else f"Drop the row. {_REMEDY}"
                    if not handed_on:
                        advice = f"Change the id to {there}, or drop the row."
                    yield (
                        f"The correction of {column} names {name}, which has become another "
                        f"matrix. {matrices.fate(name)}. {advice} A column MatrixID in the source "
                        "gives lasting ids."
                    )


def listed_ids(analysis: dict[str, Any]) -> list[str]:
    """Return the ids in a saved analysis's own table of groups."""
    by = json.loads(analysis["settings"]).get("by")
    return list(dict.fromkeys(by["matrix_id"])) if isinstance(by, dict) else []


class Ties(Derived):
    def due(self, con: Connection, context: Context) -> list[Part]:
        if not context.changed or not _has(con, "old", "matrices"):
            return []
        saved = analysis_tables.saved(con).values()
        named = {name.partition(":")[0] for row in saved for name in listed_ids(row)}
        for table in "corrections", DEPARTED.name:
            if _has(con, "old", table):
                named |= {s for (s,) in con.execute(f"SELECT source FROM old.{table}").fetchall()}
        return [(source,) for source in sorted(named & context.changed)]

    def make(self, draft: Draft, part: Part, context: Context) -> None:
        matrices = Succession(draft.con, part[0])
        if strays := list(_strays(matrices)):
            more = f" {len(strays) - 1:,} more may be affected." * (len(strays) > 1)
            raise MpmdbError(f"{strays[0]}{more}")
        draft.con.execute(f"DELETE FROM {DEPARTED.name} WHERE source = ?", part)
        if gone := [row for name, row in matrices.before.items() if name not in matrices.after]:
            draft.insert(DEPARTED.name, frame_of(DEPARTED, gone))


declare(
    Ties(
        "ties",
        "Check that each correction still names the matrix that it first matched.",
        (DEPARTED,),
        ("matrices", "elements", "corrections"),
        "rebuild",
    )
)
