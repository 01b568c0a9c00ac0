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
    """Record a run that failed or was stopped, as far as that is possible.

    Whatever stopped the run, such as a full disk, may stop this too. The run's own error is then
    the one to raise, and a later run finds the note in the journal.
    """
    has_database = (space.folder / DATABASE_FILE).exists()
    with interrupts.held(), suppress(MpmdbError), writing_errors(space.folder):
        if not has_database and run["outcome"] == "failed":
            space.journal.forget(run)  # a first build that fails starts no warehouse
            return
        space.journal.note(run)
        if has_database and not isinstance(error, DamagedError):
            record_run(space, run)


@contextmanager
def attempt(space: Workspace, command: str, engine: str) -> Iterator[Run]:
    """Yield a new run's row. The caller commits it, unless the run fails or is stopped."""
    run = history.started(command, engine)
    try:
        with writing_errors(space.folder):
            space.journal.note(run)
            yield run
    except BaseException as error:
        stopped = interrupts.caused(error)
        ended = history.interrupted(run) if stopped else history.failed(run, error)
        _record(space, ended, error)
        if stopped and isinstance(error, Exception):
            raise KeyboardInterrupt from None
        raise
