"""The Prefect server that a flow talks to: the user's own, or one that we start on loopback.

Prefect is imported only once ours is starting, so that the two take their seconds side by side.
"""

import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from importlib.metadata import version
from typing import Any
from urllib.parse import urlsplit

from mpmdb.core import interrupts, progress
from mpmdb.core.errors import MpmdbError
from mpmdb.fetch import proxies
from mpmdb.fetch.addresses import public
from mpmdb.fetch.cache import cache_folder

_START_SECONDS = 180  # a first start creates Prefect's database
_STOP_SECONDS = 10
_DELIVERY_SECONDS = 20
_INSTEAD = "Or run without Prefect: add --direct."
_OF_RUNS = ("prefect.flow_runs", "prefect.task_runs", "prefect.engine")  # loggers
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class NoServerError(MpmdbError):
    """Our own server, which rests on some of Prefect's internals, did not start."""


def _out_of_reach() -> dict[str, Any]:
    """Return Popen's options that keep Ctrl-C from the server, so it hears how the flow ended."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    else:
        return {"start_new_session": True}


@contextmanager
def _starting(scheduling: bool) -> Iterator[Callable[[], str]]:
    """Start our server, and give a function that waits for its address."""
    folder = cache_folder() / "prefect" / version("prefect")
    command = [sys.executable, "-P", "-m", "mpmdb.pipelines.own_server", str(folder)]
    if scheduling:
        command.append("--scheduling")
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, **_out_of_reach()
        )
        assert process.stdin and process.stdout
        addresses: list[str] = []

        def listen() -> None:
            for line in process.stdout or ():
                if line.startswith(b"http://"):
                    addresses.append(line.decode().strip())

        listener = threading.Thread(target=listen, daemon=True)
        listener.start()

        def address() -> str:
            deadline = time.monotonic() + _START_SECONDS
            while not addresses and listener.is_alive() and time.monotonic() < deadline:
                time.sleep(0.01)
            if addresses:
                return addresses[0]
            log.seek(0)
            lines = log.read().decode(errors="replace").strip().splitlines()
            reason = lines[-1] if lines else "it gave no reason"
            raise NoServerError(
                f"Prefect's server did not start ({reason}). If that lasts, "
                f"delete {folder}, or run `prefect server start` and set PREFECT_API_URL."
            )

        try:
            yield address
        finally:
            process.stdin.close()
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


@contextmanager
def _theirs(url: str) -> Iterator[str]:
    """Use the user's own server, once it has answered."""
    from prefect import get_client

    nearby = urlsplit(url).hostname in _LOOPBACK
    with proxies.others_use(None if nearby else proxies.proxy_for(url)):
        with get_client(sync_client=True) as client:
            error = client.api_healthcheck()
            if error:
                raise MpmdbError(
                    f"The Prefect server at {public(url)} does not answer ({error}). Start it, "
                    f"or unset PREFECT_API_URL. {_INSTEAD}"
                )
        yield url


@contextmanager
def _ours(address: Callable[[], str]) -> Iterator[str]:
    """Use the server that we are starting, once it has given its address."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    progress.report("Starting a Prefect server on this machine (up to a minute the first time)")
    for name in "mpmdb.pipelines.flows", "mpmdb.validate.inputs":  # rather than just wait
        import_module(name)
    with proxies.others_use(None):
        url = address()
        with temporary_settings({PREFECT_API_URL: url}):
            yield url


def _deliver() -> None:
    """Send what is queued, while there is still a server to take it."""
    with suppress(ImportError, AttributeError, TypeError):  # these are not public, and may go
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        EventsWorker.drain_all(timeout=_DELIVERY_SECONDS)
        APILogWorker.drain_all(timeout=_DELIVERY_SECONDS)


@contextmanager
def server(scheduling: bool = False) -> Iterator[str]:
    """Make a server current, and give its address. Only `scheduling` gives ours a scheduler."""
    with ExitStack() as stack:
        # Only Prefect can tell whether a profile names a server. If one does, ours ends itself.
        named = os.environ.get("PREFECT_API_URL")
        address = None if named else stack.enter_context(_starting(scheduling))
        from prefect.settings import get_current_settings

        configured = get_current_settings().api.url
        if address and not configured:
            url = stack.enter_context(_ours(address))
        else:
            url = stack.enter_context(_theirs(configured or ""))
        stack.callback(_deliver)
        yield url


@contextmanager
def for_command(required: bool) -> Iterator[bool]:
    """Set Prefect up for the command line, and give whether it has a server.

    If our server fails, and Prefect is not `required`, the command runs the same steps directly.
    """
    progress.report("Loading Prefect")
    with ExitStack() as stack:
        try:
            stack.enter_context(server())
        except NoServerError as error:
            if required:
                raise
            logging.getLogger("mpmdb").warning("%s This run goes on without Prefect.", error)
            started = False
        else:
            quiet_runs()
            started = True
        yield started


def quiet_runs() -> None:
    """Keep Prefect's account of each run off the terminal.

    The server still gets it, and the command reports any error itself. Other warnings still show.
    """
    _ = import_module("prefect").flow  # Prefect sets up its handlers when it is first used

    def shown(record: logging.LogRecord) -> bool:
        about_run = record.name.startswith(_OF_RUNS)
        return record.levelno >= logging.WARNING and not about_run and not interrupts.pressed()

    for name in ("", "prefect", *_OF_RUNS):
        for handler in logging.getLogger(name).handlers:
            if isinstance(handler, logging.StreamHandler):
                handler.addFilter(shown)
