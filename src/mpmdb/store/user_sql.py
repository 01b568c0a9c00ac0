"""Run a user's SQL, read-only, with helpful errors."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb
import pyarrow as pa

from mpmdb.core import interrupts
from mpmdb.core.errors import MpmdbError
from mpmdb.store import statements
from mpmdb.store.database import Connection

_HINTS = {
    r"\blambda\b(?!\s+\w+\s*(,\s*\w+\s*)*:)": "`lambda` is a reserved word: the column is lambda1.",
    r"\border\b(?!\s+by\b)": "`order` is a reserved word: the column is taxon_order.",
    r"\bclass\b": "The taxonomic class is the column taxon_class.",
}
_UNKNOWN_COLUMN = re.compile(r'(?:[Cc]olumn "([^"]+)" (?:was )?not found|column named "([^"]+)")')
_OTHER_NAMES = {"species": "species_accepted", "latitude": "lat", "longitude": "lon"}
_OTHER_NAMES |= {"lambda": "lambda1", "gen_time": "generation_time", "MatrixDimension": "dimension"}
_READ_ONLY = (
    "A query is read-only: give exactly one statement that reads, such as SELECT, DESCRIBE or "
    "SUMMARIZE, with no COPY or query(). To save its result, use -o FILE or the DataFrame."
)


def _renamed(error: str) -> str | None:
    """Return our name for a column that a query calls as the releases or R do."""
    if not (unknown := _UNKNOWN_COLUMN.search(error)):
        return None
    from mpmdb.core.schema.metadata import release_names

    def plain(name: str) -> str:
        return re.sub(r"[\W_]", "", name.casefold())

    ours = {plain(theirs): name for theirs, name in (_OTHER_NAMES | release_names()).items()}
    given = unknown[1] or unknown[2]
    if (name := ours.get(plain(given), given)) == given.casefold() or name == given:
        return None
    return f"There is no column {given}. In mpmdb it is {name}: see `mpmdb describe {name}`."


@contextmanager
def explained(query: str) -> Iterator[None]:
    try:
        yield
    except duckdb.Error as error:
        code = statements.bare_code(query)
        about_names = isinstance(error, duckdb.ParserException | duckdb.BinderException)
        hints = [h for word, h in _HINTS.items() if about_names and re.search(word, code, re.I)]
        said = _renamed(str(error)) or str(error).rstrip()
        raise MpmdbError("\n".join([said, *(f"Hint: {h}" for h in hints)])) from None


def run(con: Connection, query: str, params: Any = None, limit: int | None = None) -> pa.Table:
    with explained(query):
        if not statements.only_reads(con, query):
            raise MpmdbError(_READ_ONLY)
        refusals: tuple[type[Exception], ...] = (duckdb.PermissionException,)
        if statements.has_unseen_effects(query):  # such a query gets no files at all
            refusals += (duckdb.NotImplementedException,)  # DuckDB 1, on a COPY inside a WITH
            con.execute("SET disabled_filesystems = 'LocalFileSystem'")
        if not con.execute("SELECT current_setting('lock_configuration')").fetchall()[0][0]:
            con.execute("SET lock_configuration = true")
        try:
            with interrupts.ending_query(con):
                result = con.sql(query, params=params)
                return (result if limit is None else result.limit(limit)).to_arrow_table()
        except refusals:
            raise MpmdbError(_READ_ONLY) from None


def matching_ids(con: Connection, where: str | None, params: Any = None) -> list[str]:
    """The matrices that meet a condition on `summary`, in the order of their sources."""
    query = (
        f"SELECT matrix_id FROM summary WHERE (\n{where or 'true'}\n) ORDER BY source, source_row"
    )
    return list(run(con, query, params).column(0).to_pylist())
