"""Every run leaves a row in `runs`, however it ends."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mpmdb.core import interrupts
from mpmdb.core.errors import MpmdbError
from mpmdb.core.files import DATABASE_FILE
from mpmdb.run import history
from mpmdb.store.commit import record_run
from mpmdb.store.faults import DamagedError, writing_errors
from mpmdb.store.journal import Run
from mpmdb.store.workspace import Workspace


def _record(space: Workspace, run: Run, error: BaseException) -> None:
    """Whatever stopped the run, such as a full disk, may stop this too. Its error comes first,
    and a later run finds the note."""
    exists = (space.folder / DATABASE_FILE).exists()
    with interrupts.held(), suppress(MpmdbError), writing_errors(space.folder):
        if not exists and run["outcome"] == "failed":
            return space.journal.forget(run)  # a first build that fails starts no warehouse
        space.journal.note(run)
        if exists and not isinstance(error, DamagedError):
            record_run(space, run)


@contextmanager
def attempt(space: Workspace, command: str, engine: str) -> Iterator[Run]:
    """Give the run's row so far. The caller commits it, unless the run fails or is stopped."""
    run = history.started(command, engine)
    try:
        with writing_errors(space.folder):
            space.journal.note(run)
            yield run
    except BaseException as error:
        stopped = interrupts.caused(error)
        _record(space, history.interrupted(run) if stopped else history.failed(run, error), error)
        if stopped and isinstance(error, Exception):
            raise KeyboardInterrupt from None
        raise
