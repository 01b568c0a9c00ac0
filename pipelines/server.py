"""The Prefect server that a flow talks to: the user's own, or one that we start on loopback."""

import logging
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

import httpx
from filelock import FileLock
from prefect import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from mpmdb.fetch.addresses import public
from mpmdb.ground import progress
from mpmdb.ground.errors import MpmdbError

_START_SECONDS = 180  # a first start creates Prefect's database
# Prefect's command line, which stops when our end of its input closes: even if we are killed.
_TETHERED = """
import os, runpy, signal, threading
tether = os.dup(0)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
def watch():
    os.read(tether, 1)
    os.kill(os.getpid(), signal.SIGTERM)
threading.Thread(target=watch, daemon=True).start()
runpy.run_module("prefect", run_name="__main__")
"""
_INSTEAD = "Or run without Prefect: add --direct."


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/health", trust_env=False).is_success
    except httpx.TransportError:
        return False


@contextmanager
def _own_server(scheduling: bool) -> Iterator[str]:
    """Only a full server has the scheduler. Without it, a schedule never fires."""
    port = _free_port()
    url, where = f"http://127.0.0.1:{port}/api", ["--host", "127.0.0.1", "--port", str(port)]
    command = [sys.executable, "-c", _TETHERED, "server", "start", *where]
    command += [] if scheduling else ["--no-ui"]
    environment = os.environ | {"PREFECT_API_URL": url}
    if not scheduling:
        environment |= {"PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": "false"}
    progress.report("Starting a Prefect server on this machine (up to a minute the first time)")
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    # Two first starts at once would both try to create that database.
    with tempfile.TemporaryFile() as log, FileLock(home / "mpmdb-start.lock") as starting:
        server = subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=log, stderr=log
        )
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not _answers(url):
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    said = " ".join(log.read().decode(errors="replace").strip().splitlines()[-2:])
                    raise MpmdbError(
                        f"Prefect's server did not start: {said} Try again. {_INSTEAD}"
                    )
                time.sleep(0.1)
            starting.release()
            yield url
        finally:
            server.terminate()
            try:
                server.wait(10)
            except subprocess.TimeoutExpired:
                server.kill()
                server.wait()


def _bypass_proxies() -> None:
    listed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    os.environ["no_proxy"] = ",".join(filter(None, (listed, "127.0.0.1")))


@contextmanager
def server(scheduling: bool = False) -> Iterator[str]:
    """Make a server current, and give its address."""
    if configured := get_current_settings().api.url:
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise MpmdbError(
                    f"The Prefect server at {public(configured)} does not answer ({error}). Start "
                    f"it, or unset PREFECT_API_URL. {_INSTEAD}"
                )
        yield configured
        return
    _bypass_proxies()
    with _own_server(scheduling) as url, temporary_settings({PREFECT_API_URL: url}):
        try:
            yield url
        finally:  # deliver what is queued while there is still a server to take it
            EventsWorker.drain_all(timeout=20)
            APILogWorker.drain_all(timeout=20)


def quiet_runs() -> None:
    """Keep Prefect's account of each run off the terminal. The server still gets it, and the
    command reports any error itself. Warnings about anything else still show."""

    def shown(record: logging.LogRecord) -> bool:
        about_run = record.name.startswith(("prefect.flow_runs", "prefect.task_runs"))
        return record.levelno >= logging.WARNING and not about_run

    for name in ("", "prefect", "prefect.flow_runs", "prefect.task_runs"):
        for handler in logging.getLogger(name).handlers:
            if isinstance(handler, logging.StreamHandler):
                handler.addFilter(shown)
