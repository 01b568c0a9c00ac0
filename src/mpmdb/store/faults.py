"""What DuckDB's errors mean for a warehouse, and what to do about each."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import DATABASE_FILE, shell_word

_IN_USE = re.compile(
    r"Could not set lock|Conflicting lock|file handle conflict|already (attached|open)|"
    r"another process|Sharing violation"
)
_CORRUPT = re.compile(r"Corrupt (database|WAL) file|replaying WAL")
_CUT_SHORT = re.compile(r"Could not read (enough|all) bytes from file[^\n]*\.duckdb")
_TOO_NEW = re.compile(r"with version number|newer version of DuckDB")
_UNOPENABLE = re.compile(r"Cannot open file|Is a directory")
_FULL = re.compile(
    r"No space left|File too large|quota exceeded|not enough space|disk is full", re.I
)
# These quote the user's query or values, which may say anything.
_ABOUT_THE_QUERY = (duckdb.ProgrammingError, duckdb.DataError)

NEEDS_UPGRADE = "An older mpmdb built this warehouse. Run `mpmdb recompute` first."


class DamagedError(MpmdbError):
    """The database file cannot be read, or is not the one that the Parquet copy came from."""


class InUseError(MpmdbError):
    """Another program has the database open for writing."""


class HeldOpenError(MpmdbError):
    """Another program has the database open, and the system will not replace an open file."""


class SourceError(Exception):
    """A step failed for some sources alone. The error itself is the cause."""

    def __init__(self, step: str, sources: tuple[str, ...]) -> None:
        super().__init__(step, sources)
        self.step = step
        self.sources = sources


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())


def repair_command(folder: Path) -> str:
    return f"`mpmdb repair --db {shell_word(str(folder))}`"


def damaged(folder: Path, error: BaseException) -> DamagedError:
    return DamagedError(
        f"{folder / DATABASE_FILE} is damaged. Run {repair_command(folder)}, which rebuilds it "
        f"from the Parquet copy and keeps the damaged file. DuckDB said: {one_line(error)}"
    )


def in_use(folder: Path, error: BaseException) -> InUseError:
    return InUseError(
        f"{folder / DATABASE_FILE} is open for writing in another program or connection, such as "
        "a notebook, R or the DuckDB shell. Close it there, or open it read-only, and try again. "
        f"Nothing was changed. DuckDB said: {one_line(error)}"
    )


def _says(pattern: re.Pattern[str], error: BaseException, folder: Path) -> bool:
    """Return whether an error's text has a pattern. The folder's name, being the user's, is cut."""
    return bool(pattern.search(str(error).replace(str(folder), "")))


def is_full(error: BaseException) -> bool:
    """Return whether an error comes from a full disk, a quota or a limit on a file's size."""
    code = getattr(error, "errno", None)
    return code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or bool(_FULL.search(str(error)))


def succeeds(con: duckdb.DuckDBPyConnection, statement: str) -> bool:
    """Run a statement that may meet damage, and return whether it worked.

    A full disk, a lack of memory or an interruption is no damage, and raises.
    """
    try:
        con.execute(statement).fetchall()
    except duckdb.Error as error:
        cut_off = isinstance(error, duckdb.OutOfMemoryException | duckdb.InterruptException)
        if is_full(error) or cut_off:
            raise
        return False
    return True


def unopened(folder: Path, error: duckdb.Error) -> MpmdbError:
    """Return the error that tells the user why the database could not be attached."""
    path = folder / DATABASE_FILE
    said = f"DuckDB said: {one_line(error)}"
    if _says(_IN_USE, error, folder):
        return in_use(folder, error)
    if _says(_TOO_NEW, error, folder):
        return MpmdbError(f"{path} was written by a newer DuckDB. Upgrade mpmdb and DuckDB. {said}")
    if _says(_UNOPENABLE, error, folder):
        return MpmdbError(f"{path} cannot be opened. Check the path and its permissions. {said}")
    return damaged(folder, error)


def _reports_corruption(error: BaseException, folder: Path) -> bool:
    if isinstance(error, duckdb.SerializationException):
        return True
    from_duckdb = isinstance(error, duckdb.Error | OSError)  # Arrow passes it on as OSError
    if not from_duckdb or isinstance(error, _ABOUT_THE_QUERY):
        return False
    return _says(_CORRUPT, error, folder) or _says(_CUT_SHORT, error, folder)


def _corruption(error: BaseException | None, folder: Path) -> BaseException | None:
    """Return the error about a corrupt block, be it this one or one that this one arose from."""
    while error is not None and not isinstance(error, DamagedError):
        if _reports_corruption(error, folder):
            return error
        error = error.__context__
    return None


@contextmanager
def reading_errors(folder: Path) -> Iterator[None]:
    """Say what a corrupt block means. DuckDB finds one only when it comes to read it."""
    try:
        yield
    except Exception as error:
        corruption = _corruption(error, folder)
        if corruption:
            raise damaged(folder, corruption) from None
        raise


@contextmanager
def writing_errors(folder: Path) -> Iterator[None]:
    """Say what a corrupt block, a full disk or a lack of permission means."""
    try:
        with reading_errors(folder):
            yield
    except duckdb.OutOfMemoryException as error:
        raise MpmdbError(
            f"{str(error).splitlines()[0]}. Build the largest source in parts. Any warehouse in "
            f"{folder} is whole."
        ) from None
    except (
        OSError,
        duckdb.IOException,
        duckdb.TransactionException,
        duckdb.FatalException,
    ) as error:
        full = is_full(error)
        if not full and not isinstance(error, OSError | duckdb.IOException):
            raise
        remedy = "Free some disk space" if full else "Check the path and its permissions"
        raise MpmdbError(
            f"{one_line(error)}. {remedy}, and run again. Any warehouse in {folder} is whole."
        ) from None
