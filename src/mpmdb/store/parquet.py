"""The Parquet copy: a folder per table, with a file per source, kept in step with DuckDB.

Each file carries a stamp of the run and columns that it was made from. So any run can tell
which files are stale, even after a crash, and rewrite only those.
"""

import hashlib
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from mpmdb.ground.durable import flush, replace_file
from mpmdb.store import analysis_tables
from mpmdb.store.database import Connection, literal, of_source
from mpmdb.store.tables import PER_SOURCE, SHARED
from mpmdb.store.views import IN_PARQUET

_OURS = re.compile(r"mpmdb-(all|empty|[a-z0-9_]*-[0-9a-f]{12})\.parquet")
_NAMES = [table.name for table in (*PER_SOURCE, *SHARED)] + list(IN_PARQUET)


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _file_name(source: str) -> str:
    """Safe on every system, and distinct even where file names ignore case."""
    return f"mpmdb-{re.sub('[^a-z0-9]+', '_', source.lower())[:30]}-{_digest(source)}.parquet"


def _stamp_of(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return (pq.read_metadata(file).metadata or {}).get(b"mpmdb", b"").decode() or None
    except (OSError, pa.ArrowException):
        return None


@dataclass
class Update:
    """Files that are written in full and wait to be moved into place."""

    root: Path
    ready: dict[Path, Path]  # destination → where it waits
    wanted: set[Path]

    def publish(self) -> None:
        for destination, waiting in self.ready.items():
            destination.parent.mkdir(parents=True, exist_ok=True)
            replace_file(waiting, destination)
        for name in _NAMES:
            for path in (self.root / name).glob("mpmdb-*.parquet"):
                if _OURS.fullmatch(path.name) and path not in self.wanted:
                    path.unlink()


def prepare(con: Connection, folder: Path, staging: Path) -> Update:
    """Write, under `staging`, every file of `folder`/parquet that differs from the database."""
    update = Update(folder / "parquet", {}, set())
    sources = con.execute("SELECT source, run_id, built_at FROM sources").fetchall()
    last_run = con.execute("SELECT max(run_id), max(started_at) FROM runs").fetchall()
    last_change = con.execute(
        "SELECT max(run_id), count(*), max(matrix_id) FROM changes"
    ).fetchall()
    described = con.execute(
        "SELECT table_name, list((column_name, data_type) ORDER BY column_index) "
        "FROM duckdb_columns() WHERE database_name = current_database() AND schema_name = 'main' "
        "GROUP BY table_name"
    )
    columns = dict(described.fetchall())
    copies = []
    saved = analysis_tables.saved_tables(con)
    for name in [name for name in _NAMES if name in columns] + list(saved):
        names = [column for column, _ in columns[name]]
        if name in saved:
            pieces = [("mpmdb-all.parquet", "true", [saved[name]])]
        elif any(table.name == name for table in SHARED):
            pieces = [("mpmdb-all.parquet", "true", last_change if name == "changes" else last_run)]
        else:
            pieces = [(_file_name(s[0]), of_source(names, literal(s[0])), [s]) for s in sources]
        # pandas reads plain text from every version of Arrow, and Parquet's JSON type from few.
        texts = [
            f'"{column}"::VARCHAR AS "{column}"' for column, kind in columns[name] if kind == "JSON"
        ]
        selected = f"* REPLACE ({', '.join(texts)})" if texts else "*"
        order = f"ORDER BY {IN_PARQUET[name]}" if name in IN_PARQUET else ""
        for file_name, condition, state in pieces or [("mpmdb-empty.parquet", "false", [])]:
            destination, stamp = update.root / name / file_name, _digest((state, columns[name]))
            update.wanted.add(destination)
            if _stamp_of(destination) != stamp:
                waiting = update.ready[destination] = staging / f"{name}.{file_name}.part"
                copies.append(
                    (f"SELECT {selected} FROM {name} WHERE {condition} {order}", waiting, stamp)
                )
    ((database,),) = con.execute("SELECT current_database()").fetchall()

    def write(query: str, path: Path, stamp: str) -> None:
        with con.cursor() as own:
            stamped = f"FORMAT parquet, KV_METADATA {{mpmdb: '{stamp}'}}"
            own.execute(f"USE {database}; COPY ({query}) TO {literal(path)} ({stamped})")
        flush(path)

    # DuckDB writes a small table on one core, so write two at a time.
    with ThreadPoolExecutor(2) as pool:
        for done in [pool.submit(write, *copy) for copy in copies]:
            done.result()
    return update
