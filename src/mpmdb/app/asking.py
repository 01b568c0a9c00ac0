"""Run a visitor's SQL: read-only, with no files, and within limits of time and size."""

import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pyarrow as pa

from mpmdb.core.connections import Connection, seal
from mpmdb.core.errors import MpmdbError
from mpmdb.core.read_only import FileDeniedError
from mpmdb.query import citations
from mpmdb.query.recipes import Recipe
from mpmdb.query.sql import notes_on
from mpmdb.store import user_sql
from mpmdb.store.arrow import without_decimals
from mpmdb.store.database import reading

SECONDS = 20
MOST_ROWS = 200_000
_MEMORY = "2GB"
_REPEAT = 0.05  # seconds between interrupts, since one that falls between statements is lost


@dataclass(frozen=True)
class Answer:
    query: str
    table: pa.Table
    notes: Sequence[str] = ()


@contextmanager
def _confined(folder: Path, seconds: float) -> Iterator[Connection]:
    """Open a connection that sees no files, and whose query is stopped after `seconds`."""
    done = threading.Event()
    overdue = threading.Event()
    with reading(folder) as con:
        con.execute(f"SET memory_limit = '{_MEMORY}'; SET temp_directory = ''")
        seal(con)

        def interrupt_when_overdue() -> None:
            while not done.wait(_REPEAT if overdue.is_set() else seconds):
                overdue.set()
                con.interrupt()

        watcher = threading.Thread(target=interrupt_when_overdue, daemon=True)
        watcher.start()
        try:
            yield con
        except (MpmdbError, duckdb.Error, OSError):
            if not overdue.is_set():
                raise
            raise MpmdbError(
                f"The query was stopped after {seconds:g} seconds. Narrow it, or run it with "
                "`mpmdb query`, which has no limit."
            ) from None
        finally:
            done.set()
            watcher.join()


def _parameters(query: str) -> dict[str, str] | None:
    """Return the values of a recipe's `-- $name = value` lines that the query still uses."""
    without_comments = re.sub(r"(?m)^\s*--.*$", "", query)
    used = {
        name: value
        for name, value in Recipe("", query).defaults.items()
        if re.search(rf"\${name}\b", without_comments)
    }
    return used or None


def ask(folder: Path, query: str, seconds: float = SECONDS) -> Answer:
    if not query.strip():
        raise MpmdbError("There is no query yet. Type one, or choose a recipe.")
    with _confined(folder, seconds) as con:
        try:
            table = user_sql.run(con, query, _parameters(query), limit=MOST_ROWS + 1)
        except FileDeniedError:
            raise MpmdbError(
                "A query here sees the warehouse and no files. Open a file under Your file, or "
                "read it with `mpmdb query`."
            ) from None
    if len(table) > MOST_ROWS:
        raise MpmdbError(
            f"The result has more than {MOST_ROWS:,} rows. Add a WHERE or a LIMIT, or save it "
            "with `mpmdb query -o FILE`."
        )
    return Answer(query, without_decimals(table), notes_on(folder, query, _parameters(query)))


def cite(folder: Path, answer: Answer, form: str) -> str:
    """Cite the very rows that were shown, which a second run might not give."""
    with _confined(folder, SECONDS) as con:
        con.register("shown_rows", answer.table)
        outside = citations.outside_sources(con, answer.query)
        return citations.cite(con, "SELECT * FROM shown_rows", None, form, outside)
