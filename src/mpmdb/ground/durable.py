"""Replace a file so that a reader, or a power cut, finds the old one or the new one, whole."""

import os
import time
from contextlib import suppress
from pathlib import Path

from mpmdb.ground.errors import MpmdbError

_ATTEMPTS, _PAUSE_SECONDS = 150, 0.02


def flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def flush_folder(folder: Path) -> None:
    """Make the renames in a folder last. Windows and some shares have no way to ask."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def replace_file(new: Path, destination: Path) -> None:
    """Windows refuses while any program has the file open, so give a short query time to end."""
    for _ in range(_ATTEMPTS):
        try:
            new.replace(destination)
        except PermissionError:
            time.sleep(_PAUSE_SECONDS)
        else:
            return
    raise MpmdbError(
        f"{destination} cannot be replaced, because a program has it open or it is read-only. "
        "Close any notebook, R session, DuckDB shell or database viewer that uses it, and run "
        "again. The file is as it was."
    )
