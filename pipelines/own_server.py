"""The process of a Prefect server that mpmdb starts: `python -m … FOLDER [--scheduling]`.

It prints its address once it answers, and stops when its input closes, so even if mpmdb is
killed. It keeps its records in FOLDER, since a server migrates whatever database it is given.
"""

import asyncio
import gc
import os
import socket
import sqlite3
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

from filelock import FileLock

_STOP_SECONDS = 5
_MIGRATED = 1  # as SQLite's user_version
# A single run needs only the services that record it.
_OF_SCHEDULES = ("SERVICES_TRIGGERS", "SERVICES_SCHEDULER", "UI")

_started = threading.Event()  # the server answers
_released = threading.Event()  # mpmdb no longer needs it


def _settings(database: Path, port: int, scheduling: bool) -> dict[str, str]:
    """Return our server's settings. They overrule the user's, whose stores we must not touch."""
    memory = "prefect.server.utilities.messaging.memory"
    ours = {
        "DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{database.name}",
        "DATABASE_MIGRATE_ON_START": "false",
        "DOCKET_URL": "memory://",
        "EVENTS_MESSAGING_BROKER": memory,
        "EVENTS_MESSAGING_CACHE": memory,
        "REGISTER_BLOCKS_ON_START": "false",
        "MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
        "API_BASE_PATH": "/api",
        "UI_API_URL": f"http://127.0.0.1:{port}/api",
        "SERVICES_TASK_RUN_RECORDER_ENABLED": "true",
        "SERVICES_SCHEDULER_ENABLED": "true",
    }
    if not scheduling:
        ours |= {f"{name}_ENABLED": "false" for name in _OF_SCHEDULES}
    return {f"PREFECT_SERVER_{name}": value for name, value in ours.items()}


def _is_ready(database: Path) -> bool:
    """Return whether Prefect's database can be read, and was migrated to the end."""
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(database)) as con:
        con.execute("SELECT max(rowid) FROM task_run")
        return bool(con.execute("PRAGMA user_version").fetchone() == (_MIGRATED,))
    return False


async def _prepare(database: Path) -> None:
    """Create Prefect's database, unless it is ready.

    Each version of Prefect has its own folder, so a database is migrated only once. One that is
    half made or damaged is made anew, since the warehouse's `runs` is the lasting record.
    """
    from prefect.server.database import provide_database_interface

    with FileLock(database.with_name("start.lock")):
        if not _is_ready(database):
            for path in database.parent.glob(f"{database.name}*"):
                path.unlink()
            await provide_database_interface().create_db()
            with closing(sqlite3.connect(database)) as con:
                con.execute(f"PRAGMA user_version = {_MIGRATED}")


async def _serve(database: Path, listener: socket.socket, scheduling: bool) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    await _prepare(database)
    gc.freeze()  # or create_app's own collection would walk every module
    app = create_app(ephemeral=not scheduling, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_keep_alive=60))
    serving = asyncio.create_task(server.serve([listener]))
    while not (server.started or serving.done()):
        await asyncio.sleep(0.01)
    if server.started:
        gc.freeze()
        gc.enable()
        _started.set()
        print(f"http://127.0.0.1:{listener.getsockname()[1]}/api", flush=True)
        while not (_released.is_set() or serving.done()):
            await asyncio.sleep(0.05)
        server.should_exit = True
    await serving


def _watch(parent: int) -> None:
    """Wait for the parent to close its pipe. Then give the server time to stop, and exit."""
    os.read(parent, 1)
    _released.set()
    time.sleep(_STOP_SECONDS if _started.is_set() else 0)
    os._exit(0)


def main(folder: Path, scheduling: bool) -> None:
    gc.disable()  # starting makes a million objects, and little garbage
    parent = os.dup(0)  # on Windows, a read of standard input blocks some imports
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_watch, args=(parent,), daemon=True).start()
    listener = socket.create_server(("127.0.0.1", 0))
    database = folder / "prefect.db"
    os.environ.update(_settings(database, listener.getsockname()[1], scheduling))
    from prefect.settings import get_current_settings

    if get_current_settings().api.url:
        return  # the user's profile names a server
    folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)  # a URL cannot hold every path
    asyncio.run(_serve(database, listener, scheduling))
    os._exit(0)  # Python would take a second to free it all


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--scheduling" in sys.argv[2:])
