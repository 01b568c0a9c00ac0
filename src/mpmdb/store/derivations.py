"""The table `derivations`, in which each step records by name what it made its rows from."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from mpmdb.core.connections import Connection
from mpmdb.store.database import has_table, insert_rows, records
from mpmdb.store.stamps import digest
from mpmdb.store.tables import DERIVATIONS

# A table and a source. The source is None if the rows are not those of one source.
Key = tuple[str, str | None]
# The state of each input, by a name that a user can read. For a fit:
# {"its settings": "81f0c2…", "the table outside_mass": "5be1a7…", "the source tree": "0d93e4…"}
Inputs = dict[str, str]
Fingerprints = Mapping[Key, str]

CODE = "mpmdb's code"
SETTINGS = "its settings"
SELECTION = "its selection"
SPECIES_NAMES = "the species' names"
SITES = "the sites"


def source_input(name: str) -> str:
    return f"the source {name}"


def table_input(name: object) -> str:
    return f"the table {name}"


def builds_of(sources: Iterable[Mapping[str, Any]]) -> Inputs:
    """Return rows of `sources` as inputs that change whenever those are built again."""
    return {
        source_input(row["source"]): digest((row["run_id"], row["built_at"])) for row in sources
    }


def builds(con: Connection, names: Iterable[str]) -> Inputs:
    """Return `builds_of` those of the named sources that the warehouse has."""
    query = "SELECT source, run_id, built_at FROM sources WHERE list_contains(?, source) ORDER BY 1"
    return builds_of(records(con, query, [list(names)]))


def fingerprint(inputs: Inputs) -> str:
    """Return one digest of all the inputs."""
    return digest(sorted(inputs.items()))


def fingerprints(con: Connection) -> Fingerprints:
    """Return the stored fingerprints. A warehouse before format 3 has none."""
    if not has_table(con, DERIVATIONS.name):
        return {}
    rows = con.execute("SELECT table_name, source, fingerprint FROM derivations").fetchall()
    return {(table, source): stored for table, source, stored in rows}


def recorded(con: Connection) -> dict[Key, Inputs]:
    """Return the stored inputs. A warehouse before format 4 has none."""
    rows = records(con, "FROM derivations") if has_table(con, DERIVATIONS.name) else []
    return {
        (row["table_name"], row["source"]): json.loads(row["inputs"])
        for row in rows
        if row.get("inputs")
    }


def forget(con: Connection, table: str, source: str | None) -> None:
    """Have the next run make a table's rows again."""
    statement = "DELETE FROM derivations WHERE table_name = ? AND source IS NOT DISTINCT FROM ?"
    con.execute(statement, [table, source])


def record(con: Connection, made: Mapping[Key, Inputs], run_id: int) -> None:
    """Store the inputs of what a run has made, in place of any earlier ones."""
    keys = [f"{table}:{source or ''}" for table, source in made]
    con.execute(
        "DELETE FROM derivations WHERE list_contains(?, concat(table_name, ':', source))", [keys]
    )
    rows = [
        {
            "table_name": table,
            "source": source,
            "fingerprint": fingerprint(inputs),
            "run_id": run_id,
            "inputs": json.dumps(inputs, ensure_ascii=False),
        }
        for (table, source), inputs in made.items()
    ]
    insert_rows(con, DERIVATIONS, rows)
