"""Every run leaves a row in `runs`, however it ends."""

import gc
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpmdb.ground import interrupts
from mpmdb.ground.errors import MpmdbError
from mpmdb.ground.files import DATABASE_FILE
from mpmdb.run import history
from mpmdb.store.commit import commit
from mpmdb.store.database import reading
from mpmdb.store.faults import DamagedError, writing_errors
from mpmdb.store.journal import Run, leave_note
from mpmdb.store.workspace import Workspace, workspace

_begun = False  # whether this process has begun a run


def _release(error: BaseException | None) -> None:
    """Ctrl-C can come just before a connection is closed, and its frames then keep it open."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__
    gc.collect()


def _record(space: Workspace, run: Run, error: BaseException) -> None:
    """Whatever stopped the run, such as a full disk, may stop this too. Its error comes first,
    and a later run finds the note."""
    exists = (space.folder / DATABASE_FILE).exists()
    with interrupts.held(), suppress(MpmdbError), writing_errors(space.folder):
        if not exists and run["outcome"] == "failed":
            return space.journal.forget(run)  # a first build that fails starts no warehouse
        space.journal.note(run)
        if run["outcome"] == "interrupted":
            _release(error)
        if exists and not isinstance(error, DamagedError):
            commit(space, run)


@contextmanager
def attempt(space: Workspace, command: str, engine: str) -> Iterator[Run]:
    """Give the run's row so far. The caller commits it, unless the run fails or is stopped."""
    global _begun
    run = history.started(command, engine)
    try:
        _begun = True
        with writing_errors(space.folder):
            space.journal.note(run)
            yield run
    except BaseException as error:
        stopped = interrupts.caused(error)
        _record(space, history.interrupted(run) if stopped else history.failed(run, error), error)
        if stopped and isinstance(error, Exception):
            raise KeyboardInterrupt from None
        raise


def record_unbegun(command: str, engine: str, folder: Path) -> None:
    """Record a command that was stopped before its run began, as while Prefect was starting."""
    if _begun:
        return
    run = history.interrupted(history.started(command, engine))
    with suppress(MpmdbError, OSError):
        with reading(folder):
            leave_note(folder, run)
        with workspace(folder, wait=False) as space:
            commit(space, run)
