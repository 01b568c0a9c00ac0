"""Find what another program has done to mpmdb's tables, by comparing them with their Parquet copy.

That takes a pass over every row, so a run does it only if the database has been written to since
a run left it sound. Such a run sets the file's time of modification to its own start, and any
later write changes that.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from mpmdb.core.connections import Connection, quoted
from mpmdb.core.files import DATABASE_FILE, LOG_FILE, PARQUET_FOLDER
from mpmdb.store import parquet, stamps
from mpmdb.store.database import columns_of, of_sources
from mpmdb.store.derivations import Key
from mpmdb.store.layout import Layout
from mpmdb.store.parquet_writing import PLAIN_TYPES, Piece


class Harm(StrEnum):
    """What is wrong with a table, in the words that follow its name."""

    MISSING = "is missing"
    SHORT = "lacks rows that its Parquet copy has"
    EDITED = "differs from its Parquet copy"
    UNCHECKED = "could not be checked against its Parquet copy"


Damage = Mapping[Key, Harm]  # the source of a key is None for a whole table


class Totals(NamedTuple):
    """Two aggregates over some rows, to compare the database with its Parquet copy."""

    n_rows: int
    summary: Any  # the value of the caller's own aggregate


def _nanoseconds(moment: datetime) -> int:
    return (moment - datetime(1970, 1, 1)) // timedelta(microseconds=1) * 1000


def mark_sound(database: Path, run_start: datetime) -> None:
    """Mark a database as sound. If the disk will not have it, the next run checks the tables."""
    with suppress(OSError):
        os.utime(database, ns=(_nanoseconds(run_start), _nanoseconds(run_start)))


def is_marked_sound(con: Connection, folder: Path) -> bool:
    """Return whether nothing has written to the database since a run marked it as sound."""
    last = con.execute("SELECT started_at FROM runs ORDER BY run_id DESC LIMIT 1").fetchall()
    if not last or (folder / LOG_FILE).exists():
        return False
    return (folder / DATABASE_FILE).stat().st_mtime_ns == _nanoseconds(last[0][0])


def totals_in_both(
    con: Connection, aggregate: str, rows: str, paths: Sequence[Path]
) -> tuple[Totals, Totals]:
    """Return the totals over `rows` of the database, and those over some Parquet files."""
    select = f"SELECT count(*), {aggregate}"
    with stamps.rows_of(paths) as copied:
        con.register("copied_rows", copied)
        (in_database,) = con.execute(f"{select} FROM {rows}").fetchall()
        (in_parquet,) = con.execute(f"{select} FROM copied_rows").fetchall()
        con.unregister("copied_rows")
    return Totals(*in_database), Totals(*in_parquet)


def _difference(con: Connection, pieces: Mapping[Path, Piece]) -> Harm | None:
    """Say how a table differs from some sound and current Parquet files of it."""
    first = next(iter(pieces.values()))
    sources = [piece.source for piece in pieces.values() if piece.source]
    condition = of_sources(first.names, sources) if sources else "true"
    casts = [f"{quoted(name)}::{kind}" for name, kind in first.columns if kind in PLAIN_TYPES]
    hashed = ", ".join(casts).replace("::JSON", "::VARCHAR")  # the copy holds JSON as text
    in_database, in_parquet = totals_in_both(
        con, f"sum(hash(0, {hashed}))", f"{quoted(first.table)} WHERE {condition}", list(pieces)
    )
    if in_database.n_rows < in_parquet.n_rows:
        return Harm.SHORT
    return None if in_database == in_parquet else Harm.EDITED


def missing_tables(con: Connection, expected: Iterable[str]) -> Damage:
    return {(name, None): Harm.MISSING for name in sorted({*expected} - columns_of(con).keys())}


def compared(
    con: Connection,
    folder: Path,
    layout: Layout,
    names: Sequence[str],
    is_sound: Callable[[Path], bool] = stamps.is_sound,
) -> Damage:
    """Compare some tables with their Parquet files, source by source."""
    damage: dict[Key, Harm] = {}
    comparable: dict[str, dict[Path, Piece]] = {}  # by table
    for piece in parquet.pieces(con, layout, names):
        path = folder / PARQUET_FOLDER / piece.table / piece.file
        if stamps.footer(path).get(stamps.STAMP) == piece.stamp and is_sound(path):
            comparable.setdefault(piece.table, {})[path] = piece
        elif piece.file != stamps.EMPTY:
            damage[piece.table, piece.source] = Harm.UNCHECKED
    for pieces in comparable.values():
        if not _difference(con, pieces):  # one query for all the sources, as they seldom differ
            continue
        for path, piece in pieces.items():
            harm = _difference(con, {path: piece})
            if harm:
                damage[piece.table, piece.source] = harm
    return damage
