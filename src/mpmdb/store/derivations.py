"""The table `derivations`, which says what each derived table was made from."""

from collections.abc import Mapping

from mpmdb.store.database import Connection, has_table, insert_rows
from mpmdb.store.tables import DERIVATIONS

# By table and source. The source is None for a table that is made from the whole warehouse.
Fingerprints = Mapping[tuple[str, str | None], str]


def recorded(con: Connection) -> Fingerprints:
    """Return the stored fingerprints.

    A warehouse before format 3 has none, so all that it derived is made again.
    """
    if not has_table(con, DERIVATIONS.name):
        return {}
    rows = con.execute("SELECT table_name, source, fingerprint FROM derivations").fetchall()
    return {(table, source): fingerprint for table, source, fingerprint in rows}


def forget(con: Connection, table: str, source: str | None) -> None:
    """Have the next run make a table's rows again."""
    statement = "DELETE FROM derivations WHERE table_name = ? AND source IS NOT DISTINCT FROM ?"
    con.execute(statement, [table, source])


def record(con: Connection, made: Fingerprints, run_id: int) -> None:
    """Store the fingerprints of what a run has made, in place of any earlier ones."""
    keys = [f"{table}:{source or ''}" for table, source in made]
    con.execute(
        "DELETE FROM derivations WHERE list_contains(?, concat(table_name, ':', source))", [keys]
    )
    rows = [
        {"table_name": table, "source": source, "fingerprint": fingerprint, "run_id": run_id}
        for (table, source), fingerprint in made.items()
    ]
    insert_rows(con, DERIVATIONS, rows)
