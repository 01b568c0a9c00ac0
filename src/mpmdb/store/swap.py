"""Put a new database file in the old one's place, with no loss to anyone who has used the old."""

import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from mpmdb.core import interrupts, progress
from mpmdb.core.durable import try_replace
from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import DATABASE_FILE, LOG_FILE
from mpmdb.store import database, faults

PATIENCE_SECONDS = 60  # for a reader to let go of the file, on Windows
_PAUSE_SECONDS = 0.05

# DuckDB's log is a header, and then entries of a size, a checksum and a body that gives its kind.
_LOG_HEADER, _ENTRY = b"d\0be\0\x02\xff\xff", struct.Struct("<Q8x3s")
_CHECKPOINT_AND_FLUSH = (b"d\0c", b"d\0d")


def _holds_changes(log: Path) -> bool:
    """Whether a log says more than that a checkpoint began. One that we cannot read may."""
    with log.open("rb") as file:
        if not _LOG_HEADER.startswith(file.read(len(_LOG_HEADER))):
            return True
        while len(entry := file.read(_ENTRY.size)) == _ENTRY.size:
            size, kind = _ENTRY.unpack(entry)
            if kind not in _CHECKPOINT_AND_FLUSH:
                return True
            file.read(max(min(size, 1 << 10) - len(kind), 0))
    return False


def absorb_log(folder: Path) -> None:
    """Leave no write-ahead log, since it would be replayed into the file that replaces this one.

    Changes that someone committed and did not checkpoint go into the database first.
    """
    live, log = folder / DATABASE_FILE, folder / LOG_FILE
    if not log.exists():
        return
    if not live.exists():
        log.replace(folder / f"{LOG_FILE}.orphaned")
        return
    database.refuse_writer_here(folder)
    with database.new_connection() as con:
        database.attach(con, folder, "live")  # which keeps writers out
        with suppress(OSError):
            if not _holds_changes(log):  # as a killed idle run leaves it
                return log.unlink()
        try:
            con.execute(f"DETACH live; ATTACH {database.literal(live)} AS live")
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
    live, deadline = folder / DATABASE_FILE, time.monotonic() + PATIENCE_SECONDS * patient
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
