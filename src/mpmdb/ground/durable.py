"""Replace a file so that a reader, or a power cut, finds the old one or the new one, whole."""

import os
import time
from pathlib import Path

from mpmdb.ground.errors import MpmdbError

_ATTEMPTS = 10


def flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def replace_file(new: Path, destination: Path) -> None:
    """Windows refuses while any program has the file open, so give a short query time to end."""
    for _ in range(_ATTEMPTS):
        try:
            new.replace(destination)
        except PermissionError:
            time.sleep(0.2)
        else:
            return
    raise MpmdbError(
        f"{destination} cannot be replaced, because a program has it open or it is read-only. "
        "Close any notebook, R session, DuckDB shell or database viewer that uses it, and run "
        "again. The file is as it was."
    )
