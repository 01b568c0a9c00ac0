"""Run a user's SQL, read-only, with helpful errors."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb
import pyarrow as pa

from mpmdb.core import read_only, statements
from mpmdb.core.connections import Connection
from mpmdb.core.errors import MpmdbError

_HINTS = {
    r"\blambda\b(?!\s+\w+\s*(,\s*\w+\s*)*:)": "`lambda` is a reserved word: the column is lambda1.",
    r"\border\b(?!\s+by\b)": "`order` is a reserved word: the column is taxon_order.",
    r"\bclass\b": "The taxonomic class is the column taxon_class.",
}
_UNKNOWN_COLUMN = re.compile(r'(?:[Cc]olumn "([^"]+)" (?:was )?not found|column named "([^"]+)")')
_OF_A_SERIES = re.compile(r'Table with name|olumn "(lat|lon|year|month|value)"|Conversion Error')
_ON_SERIES = (
    "Hint: weather takes the name of an entry of [[tables]], or of a table, with the numbers lat, "
    "lon, year, month and value."
)
_OTHER_NAMES = {
    "species": "species_accepted",
    "latitude": "lat",
    "longitude": "lon",
    "lambda": "lambda1",
    "gen_time": "generation_time",
    "MatrixDimension": "dimension",
}
_TO_SAVE = "To save its result, use -o FILE or the DataFrame."


def _plain(name: str) -> str:
    """Return a name without its case and punctuation: Matrix_ID becomes matrixid."""
    return re.sub(r"[\W_]", "", name.casefold())


def _renaming_advice(error: str) -> str | None:
    """Return a message with our name for a column that a query calls as the releases or R do."""
    unknown = _UNKNOWN_COLUMN.search(error)
    if not unknown:
        return None
    from mpmdb.core.schema.metadata import release_names

    our_names = {_plain(theirs): ours for theirs, ours in (_OTHER_NAMES | release_names()).items()}
    given = unknown[1] or unknown[2]
    name = our_names.get(_plain(given), given)
    if name in (given, given.casefold()):
        return None
    return f"There is no column {given}. In mpmdb it is {name}: see `mpmdb describe {name}`."


@contextmanager
def explained(query: str) -> Iterator[None]:
    """Turn DuckDB's error about a user's query into ours, with hints on the names in it."""
    try:
        yield
    except duckdb.Error as error:
        code = statements.bare_code(query)
        lines = [_renaming_advice(str(error)) or str(error).rstrip()]
        if isinstance(error, duckdb.ParserException | duckdb.BinderException):
            for pattern, hint in _HINTS.items():
                if re.search(pattern, code, re.I):
                    lines.append(f"Hint: {hint}")
        if "weather (" in code and _OF_A_SERIES.search(str(error)):
            lines.append(_ON_SERIES)
        raise MpmdbError("\n".join(lines)) from None


def _explain_fully(con: Connection) -> None:
    """Have EXPLAIN give the plans that `plan` needs. A user's first query locks the settings."""
    if not read_only.is_locked(con):
        con.execute("SET explain_output = 'all'")


def run(con: Connection, query: str, params: Any = None, limit: int | None = None) -> pa.Table:
    """Return a query's rows, up to `limit`. Refuse a query that could write anything."""
    with explained(query):
        if not statements.bare_code(query).startswith("explain"):  # a user's own stays as usual
            _explain_fully(con)
        try:
            return read_only.rows_of(con, query, params, limit)
        except read_only.RefusedError as refusal:
            raise type(refusal)(f"{refusal} {_TO_SAVE}") from None


def plan(con: Connection, query: str, params: Any = None) -> Any:
    """Return the nodes of a query's plan, from before DuckDB drops what gives no rows today."""
    _explain_fully(con)
    plans = run(con, f"EXPLAIN (FORMAT json)\n{query}", params).to_pylist()
    by_stage = {row["explain_key"]: row["explain_value"] for row in plans}
    return json.loads(by_stage["logical_plan"])


def matching_ids(con: Connection, where: str | None, params: Any = None) -> list[str]:
    """Return the matrices that meet a condition on `summary`, in the order of their sources."""
    query = (
        f"SELECT matrix_id FROM summary WHERE (\n{where or 'true'}\n) ORDER BY source, source_row"
    )
    return list(run(con, query, params).column(0).to_pylist())
