"""Replace a file so that a reader, or a power cut, finds the old one or the new one, whole."""

import os
import time
from contextlib import suppress
from pathlib import Path

from mpmdb.core.errors import MpmdbError

_ATTEMPTS = 150
_PAUSE_SECONDS = 0.02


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


def try_replace(new: Path, destination: Path) -> bool:
    """Rename a file, unless that is refused, as Windows does while any program has it open."""
    try:
        new.replace(destination)
    except PermissionError:
        return False
    return True


def replace_file(new: Path, destination: Path) -> None:
    """Rename a file, giving a short query or a virus scanner time to let go of it."""
    for _ in range(_ATTEMPTS):
        if try_replace(new, destination):
            return
        time.sleep(_PAUSE_SECONDS)
    raise MpmdbError(
        f"{destination} cannot be replaced, because it is open in another program, most often "
        "Excel, or is read-only. Close it there, and run again. The file is as it was."
    )
