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
    return bool(pattern.search(str(error).replace(str(folder), "")))


def is_full(error: BaseException) -> bool:
    code = getattr(error, "errno", None)
    return code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or bool(_FULL.search(str(error)))


def succeeds(con: duckdb.DuckDBPyConnection, statement: str) -> bool:
    """Run a statement that may meet damage. A lack of disk or memory is no damage, and raises."""
    try:
        con.execute(statement).fetchall()
    except duckdb.Error as error:
        if is_full(error) or isinstance(
            error, duckdb.OutOfMemoryException | duckdb.InterruptException
        ):
            raise
        return False
    return True


def unopened(folder: Path, error: duckdb.Error) -> MpmdbError:
    """Why the database could not be attached."""
    path, said = folder / DATABASE_FILE, f"DuckDB said: {one_line(error)}"
    if _says(_IN_USE, error, folder):
        return in_use(folder, error)
    if _says(re.compile(r"with version number|newer version of DuckDB"), error, folder):
        return MpmdbError(f"{path} was written by a newer DuckDB. Upgrade mpmdb and DuckDB. {said}")
    if _says(re.compile(r"Cannot open file|Is a directory"), error, folder):
        return MpmdbError(f"{path} cannot be opened. Check the path and its permissions. {said}")
    return damaged(folder, error)


def _corruption(error: BaseException | None, folder: Path) -> BaseException | None:
    """The error about a corrupt block, be it this one or one that this one explains."""
    while error is not None and not isinstance(error, DamagedError):
        from_duckdb = isinstance(error, duckdb.Error | OSError)  # Arrow passes it on as OSError
        if isinstance(error, duckdb.SerializationException) or (
            from_duckdb
            and not isinstance(error, _ABOUT_THE_QUERY)
            and (_says(_CORRUPT, error, folder) or _says(_CUT_SHORT, error, folder))
        ):
            return error
        error = error.__context__
    return None


@contextmanager
def reading_errors(folder: Path) -> Iterator[None]:
    """Say what a corrupt block means. DuckDB finds one only when it comes to read it."""
    try:
        yield
    except Exception as error:
        if found := _corruption(error, folder):
            raise damaged(folder, found) from None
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
