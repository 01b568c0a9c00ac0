"""One writer at a time in a warehouse's folder, with a scratch folder that is ours alone."""

import errno
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
from filelock import FileLock, Timeout

from mpmdb.ground import progress
from mpmdb.ground.errors import MpmdbError

_LOCK, _STAGING, _MARKER = ".mpmdb.lock", ".mpmdb-staging", "run.json"


@dataclass
class Workspace:
    folder: Path
    staging: Path
    interrupted: dict[str, Any] | None  # what a run that was killed here had said of itself

    def announce(self, run: dict[str, Any]) -> None:
        (self.staging / _MARKER).write_text(json.dumps(run, default=str), "utf-8")


def _left_behind(staging: Path) -> dict[str, Any] | None:
    try:
        return dict(json.loads((staging / _MARKER).read_text("utf-8")))
    except (OSError, ValueError):
        return None


@contextmanager
def writing_errors(folder: Path) -> Iterator[None]:
    """Say what a full disk or a lack of permission means."""
    try:
        yield
    except (
        OSError,
        duckdb.IOException,
        duckdb.TransactionException,
        duckdb.FatalException,
    ) as error:
        full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        full = full or any(s in str(error) for s in ("No space", "too large", "quota", "disk"))
        if not full and not isinstance(error, OSError | duckdb.IOException):
            raise
        remedy = "Free some disk space" if full else "Check the path and its permissions"
        raise MpmdbError(
            f"{' '.join(str(error).split())}. {remedy}, and run again. "
            f"Any warehouse in {folder} is whole."
        ) from None


@contextmanager
def workspace(folder: Path) -> Iterator[Workspace]:
    """Wait for any other run, clear what a killed one left, and clean up afterwards."""
    with writing_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK, mode=0o666)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            progress.report(f"Waiting for another run to finish in {folder}")
            lock.acquire()
        staging = folder / _STAGING
        try:
            interrupted = _left_behind(staging)
            shutil.rmtree(staging, ignore_errors=True)
            staging.mkdir(exist_ok=True)
            yield Workspace(folder, staging, interrupted)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            lock.release()
