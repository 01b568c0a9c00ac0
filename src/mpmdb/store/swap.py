"""Put a new database file in the old one's place, with no loss to anyone who has used the old."""

import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from mpmdb.core import interrupts, progress
from mpmdb.core.connections import literal, new_connection
from mpmdb.core.durable import try_replace
from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import DATABASE_FILE, LOG_FILE
from mpmdb.store import database, faults

PATIENCE_SECONDS = 60  # for a reader to let go of the file, on Windows
_PAUSE_SECONDS = 0.05

# DuckDB's log is a header, and then entries of a size, a checksum and a body that gives its kind.
_LOG_HEADER = b"d\0be\0\x02\xff\xff"
_ENTRY_START = struct.Struct("<Q8x3s")  # the size, the checksum (skipped) and the kind
_MOST_BODY_BYTES = 1024  # so that a damaged size asks for no huge read
_CHECKPOINT_AND_FLUSH = (b"d\0c", b"d\0d")


def _holds_changes(log: Path) -> bool:
    """Return whether a log may say more than that a checkpoint began. An unknown format may."""
    with log.open("rb") as file:
        header = file.read(len(_LOG_HEADER))
        if not _LOG_HEADER.startswith(header):
            return True
        while True:
            entry_start = file.read(_ENTRY_START.size)
            if len(entry_start) < _ENTRY_START.size:
                return False
            size, kind = _ENTRY_START.unpack(entry_start)
            if kind not in _CHECKPOINT_AND_FLUSH:
                return True
            rest_of_body = min(size, _MOST_BODY_BYTES) - len(kind)
            file.read(max(rest_of_body, 0))


def absorb_log(folder: Path) -> None:
    """Leave no write-ahead log, since it would be replayed into the file that replaces this one.

    Changes that someone committed and did not checkpoint go into the database first.
    """
    live = folder / DATABASE_FILE
    log = folder / LOG_FILE
    if not log.exists():
        return
    if not live.exists():
        log.replace(folder / f"{LOG_FILE}.orphaned")
        return
    database.refuse_writer_here(folder)
    with new_connection() as con:
        database.attach(con, folder, "live")  # which keeps writers out
        with suppress(OSError):
            if not _holds_changes(log):  # as a killed idle run leaves it
                log.unlink()
                return
        try:
            con.execute(f"DETACH live; ATTACH {literal(live)} AS live")
        except duckdb.Error as error:
            raise faults.InUseError(
                f"{log} holds changes that must go into the database first, and they cannot while "
                f"a program has it open. Close it, and run again. {faults.one_line(error)}"
            ) from None
        con.execute("CHECKPOINT live")
        with suppress(OSError):
            if not log.stat().st_size:  # DuckDB leaves one that had no changes in it
                log.unlink()


def written_to(folder: Path) -> MpmdbError:
    """Return the error for a database that another program changed during our run."""
    return MpmdbError(
        f"Another program wrote to {folder / DATABASE_FILE} just now. Its work is safe, and this "
        "run changed nothing. Close it, and run again."
    )


@contextmanager
def swapped(
    folder: Path, finished: Path, before: tuple[int, ...], patient: bool = True
) -> Iterator[None]:
    """Replace the database, if it is still at the version `before`. Ctrl-C waits for the block.

    Windows replaces no open file, our own included, so nothing keeps a writer out while we wait.
    Hence the version is checked again at each try.
    """
    live = folder / DATABASE_FILE
    deadline = time.monotonic() + (PATIENCE_SECONDS if patient else 0)
    while True:
        interrupts.check()
        with interrupts.held():
            if database.version_of(folder) != before:
                raise written_to(folder)
            if try_replace(finished, live):
                yield
                return
        if time.monotonic() >= deadline:
            raise faults.HeldOpenError(
                f"{live} cannot be replaced, because a program has it open or it is read-only. "
                "Close any notebook, R session, DuckDB shell or database viewer that uses it, and "
                "run again. Nothing was changed."
            )
        progress.report(f"Waiting up to {PATIENCE_SECONDS} s for a program to close {live}")
        time.sleep(_PAUSE_SECONDS)
