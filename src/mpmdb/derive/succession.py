"""Which matrix of a source's new build continues which of its old one, by what was published.

The warehouse before the run is attached as the database `old`. A matrix that has left its source
is remembered in `departed_matrices`, in case its id comes back.
"""

import json
from typing import Any, NamedTuple

import pandas as pd

from mpmdb.core.connections import Connection
from mpmdb.core.schema.column import Column, Table, required, text
from mpmdb.derive.pairing import UNPAIRED, match
from mpmdb.store.checksum import CHECKSUM_OF_A
from mpmdb.store.database import records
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
    "species_accepted",
    "species_author",
    "authors",
    "matrix_population",
    "matrix_treatment",
    "matrix_name",
    "matrix_start_year",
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
# In place of the table `corrections`, which an older warehouse lacks.
_UNCORRECTED = "(SELECT '' AS matrix_id, '' AS source, '' AS column_name, '0' AS published LIMIT 0)"

Row = dict[Any, Any]  # of DEPARTED, whether or not the matrix has left


class Correction(NamedTuple):
    """A user's correction of one column of one matrix."""

    published: str | None
    value: str | None
    reason: str | None


def database_has(con: Connection, db: str, table: str) -> bool:
    """Return whether the database `old` or `new` has a table."""
    query = "FROM duckdb_tables() WHERE (database_name, schema_name, table_name) = (?, 'main', ?)"
    return bool(con.execute(query, [db, table]).fetchall())


def _published(con: Connection, db: str, source: str) -> list[Row]:
    """Return a source's matrices as they were before any correction."""
    table = f"{db}.corrections" if database_has(con, db, "corrections") else _UNCORRECTED
    parameters = {"source": source}
    rows = records(con, _PUBLISHED.format(db=f"{db}.", corrections=table), parameters)
    by_id = {row["matrix_id"]: row for row in rows}
    corrections: dict[str, dict[str, Correction]] = {}  # by matrix, then by column
    for each in records(con, f"FROM {table} WHERE source = $source", parameters):
        matrix_id = each["matrix_id"]
        column = each["column_name"]
        if column in _DESCRIBED:
            by_id[matrix_id][column] = each["published"]
        if not each.get("of_study"):  # a study's id comes from its content, so it cannot shift
            correction = Correction(each["published"], each["value"], each["reason"])
            corrections.setdefault(matrix_id, {})[column] = correction
    for matrix_id, row in by_id.items():
        row["description"] = json.dumps([row[column] for column in _DESCRIBED])
        row["corrections"] = json.dumps(corrections.get(matrix_id, {}))
    return rows


def _known_before(con: Connection, source: str) -> list[Row]:
    """Return the matrices that a source had before this run, then those that had left it."""
    rows: list[Row] = []
    if database_has(con, "old", "matrices"):
        rows += _published(con, "old", source)
    if database_has(con, "old", DEPARTED.name):
        rows += records(con, f"FROM old.{DEPARTED.name} WHERE source = ?", [source])
    return rows


def _roster(rows: list[Row]) -> pd.DataFrame:
    """Return a frame with one row for each id, in the source's order."""
    frame = pd.DataFrame(rows, columns=DEPARTED.names, dtype=object)
    frame = frame.drop_duplicates("matrix_id").sort_values("source_row", kind="stable")
    return frame.fillna({"entries": "", "species_accepted": ""}).reset_index(drop=True)


def _by_id(roster: pd.DataFrame) -> dict[str, Row]:
    return {row["matrix_id"]: row for row in roster.to_dict("records")}


def _content(row: Row) -> tuple[str, str]:
    return row["entries"], row["description"]


def _reassigned_ids(before: dict[str, Row], after: dict[str, Row]) -> set[str]:
    """Return the ids that the source seems to have dealt out anew, as when it is renumbered."""
    id_with_content = {_content(row): matrix_id for matrix_id, row in after.items()}
    reassigned = set()
    for matrix_id, old in before.items():
        new = after.get(matrix_id)
        if new is None or _content(new) == _content(old):
            continue
        moved_to = id_with_content.get(_content(old))
        if moved_to:
            reassigned |= {matrix_id, moved_to}
        elif (
            old["entries"] != new["entries"] and old["species_accepted"] != new["species_accepted"]
        ):
            reassigned.add(matrix_id)
    return reassigned


def _for_matching(roster: pd.DataFrame, reassigned: set[str]) -> pd.DataFrame:
    """Return the columns that `match` reads. A source's own id counts unless it was reassigned."""
    return pd.DataFrame(
        {
            "original_id": roster["original_id"].mask(roster["matrix_id"].isin(reassigned)),
            "a": roster["entries"],
            "metadata": roster["description"],
            # These are not remembered, so they are the same for all.
            "parts": 0,
            "stages": 0,
            "dimension": 0,
        }
    )


def _corrections_of(row: Row | None) -> dict[str, Correction]:
    if row is None:
        return {}
    stored = json.loads(row["corrections"])
    return {column: Correction(*fields) for column, fields in stored.items()}


class Succession:
    """A source's matrices before this run and after it, and which continues which."""

    def __init__(self, con: Connection, source: str) -> None:
        old = _roster(_known_before(con, source))
        new = _roster(_published(con, "new", source))
        self.before = _by_id(old)
        self.after = _by_id(new)
        self.old_id: dict[str, str] = {}  # each matrix's id before, by its id now
        if len(old) and len(new):
            reassigned = _reassigned_ids(self.before, self.after)
            partners = match(_for_matching(old, reassigned), _for_matching(new, reassigned))
            old_ids = list(self.before)
            for matrix_id, partner in zip(self.after, partners, strict=True):
                if partner != UNPAIRED:
                    self.old_id[matrix_id] = old_ids[partner]
        self.new_id = {old_id: new_id for new_id, old_id in self.old_id.items()}

    def corrections_before(self, matrix_id: str | None) -> dict[str, Correction]:
        """Return the corrections that an id had before this run, by column."""
        return _corrections_of(self.before.get(matrix_id)) if matrix_id else {}

    def corrections_after(self, matrix_id: str) -> dict[str, Correction]:
        """Return the corrections that an id has now, by column."""
        return _corrections_of(self.after.get(matrix_id))

    def has_passed_on(self, matrix_id: str) -> bool:
        """Return whether an id has passed to another matrix."""
        in_both = matrix_id in self.before and matrix_id in self.after
        return in_both and self.old_id.get(matrix_id) != matrix_id

    def fate(self, matrix_id: str) -> str:
        """Say what has become of the matrix that had this id."""
        subject = "The one that it first named"
        species = self.before[matrix_id]["species_accepted"]
        if species:
            subject += f" ({species})"
        if matrix_id in self.new_id:
            return f"{subject} is now {self.new_id[matrix_id]}"
        return f"{subject} is gone"
