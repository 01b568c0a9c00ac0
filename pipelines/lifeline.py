"""End a scheduled flow with the command that serves it, even if that is killed.

Prefect gives each flow run a process of its own. The command holds a lock for as long as it lives,
and that process waits for the lock.
"""

import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from mpmdb.core import interrupts

_VARIABLE = "_MPMDB_LIFELINE"
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 3  # to record the run; Prefect would go on calling a server that may be gone


@contextmanager
def holding() -> Iterator[None]:
    """Hold the lock, and name it in the environment that the flows' processes inherit."""
    with tempfile.TemporaryDirectory(prefix="mpmdb-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "schedule.lock")
        with FileLock(path):
            os.environ[_VARIABLE] = str(path)
            yield


def _watch(path: Path) -> None:
    """Wait until the command lets go of its lock, and then end this process."""
    with suppress(OSError), FileLock(path).acquire(poll_interval=_POLL_SECONDS):
        pass
    with suppress(OSError):
        path.unlink(missing_ok=True)
        path.parent.rmdir()
    interrupts.send_to_main_thread(signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os._exit(interrupts.STATUS)


def follow() -> bool:
    """If this process runs a flow for `mpmdb schedule`, tie it to that command and return True."""
    if not os.environ.get("PREFECT__FLOW_RUN_ID"):
        return False
    path = os.environ.pop(_VARIABLE, None)
    if not path:
        return False
    threading.Thread(target=_watch, args=(Path(path),), daemon=True).start()
    return True
