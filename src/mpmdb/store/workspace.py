"""One writer at a time in a warehouse's folder, with a scratch folder that is ours alone."""

import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from mpmdb.core import progress
from mpmdb.core.files import STAGING_FOLDER
from mpmdb.store.database import is_writable_path
from mpmdb.store.faults import writing_errors
from mpmdb.store.journal import Journal
from mpmdb.store.layout import Layout

_LOCK = ".mpmdb.lock"


@dataclass
class Workspace:
    """What a run works with while it holds the lock on a warehouse's folder."""

    folder: Path
    staging: Path  # inside `folder`, so that a finished file is moved into place by a rename
    scratch: Path  # where DuckDB may write a database: `staging`, if its path allows
    journal: Journal
    layout: Layout
    background: Executor  # one thread, on which DuckDB writes while Python computes
    sound_version: tuple[int, ...] | None = None  # of the database, if no damage was found in it


@contextmanager
def workspace(folder: Path, layout: Layout) -> Iterator[Workspace]:
    """Wait for any other run, clear what a killed one left, and clean up afterwards."""
    with writing_errors(folder), ExitStack() as stack:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK, mode=0o666)
        stack.callback(lock.release)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            progress.report(f"Waiting for another run to finish in {folder}")
            lock.acquire()
        staging = scratch = folder / STAGING_FOLDER
        stack.callback(shutil.rmtree, staging, ignore_errors=True)
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(exist_ok=True)
        if not is_writable_path(folder):
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mpmdb-")))
        background = ThreadPoolExecutor(1)
        stack.callback(background.shutdown, cancel_futures=True)
        yield Workspace(folder, staging, scratch, Journal(folder), layout, background)
