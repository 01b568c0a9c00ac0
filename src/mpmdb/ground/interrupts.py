"""Ctrl-C, at any moment.

Python raises KeyboardInterrupt wherever it happens to be. Within an import that leaves a library
half loaded, a finalizer swallows it, and DuckDB turns it into another error. So the command line
waits for a safe place to raise it, and remembers that it was asked to stop.
"""

import _thread
import atexit
import os
import signal
import socket
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any, cast

STATUS = 130  # as shells report an end by SIGINT

_RETRY_SECONDS = 0.01
_INTERRUPTING_SECONDS = 30
_PATIENCE_SECONDS = 2  # after this, a second Ctrl-C ends the process at once

_asked = False
_waiting = False  # for `release`
_raised_at: float | None = None
_holding = 0  # the depth of `held`
_connections: "deque[weakref.ref[Any]]" = deque(maxlen=64)  # the main thread's latest


def stop_main_thread(number: signal.Signals = signal.SIGINT) -> None:
    """Ctrl-C or its like, from another thread."""
    global _asked
    _asked = True
    if sys.platform == "win32":
        _thread.interrupt_main(number)
    else:  # this also wakes it from a wait
        signal.pthread_kill(threading.main_thread().ident or _thread.get_ident(), number)


def _retry() -> None:
    def again() -> None:
        time.sleep(_RETRY_SECONDS)
        if _raised_at is None:
            stop_main_thread()

    _thread.start_new_thread(again, ())  # `threading` takes locks that the main thread may hold


def _is_importing(frame: FrameType | None) -> bool:
    while frame is not None and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None


def check() -> None:
    """Stop here if Ctrl-C was pressed, whatever became of its exception."""
    global _raised_at
    if _asked:
        _raised_at = _raised_at or time.monotonic()
        raise KeyboardInterrupt


def _on_signal(number: int, frame: FrameType | None) -> None:
    global _asked
    _asked = True
    if _raised_at is not None:
        if time.monotonic() > _raised_at + _PATIENCE_SECONDS:
            os._exit(STATUS)  # a warehouse survives a kill
    elif _is_importing(frame):
        _retry()
    elif not _waiting:
        check()


def watch(connection: Any) -> None:
    """Have Ctrl-C end its query. DuckDB does not always return to Python to let a handler run."""
    if not _asked and threading.current_thread() is threading.main_thread():
        _connections.append(weakref.ref(connection))


def _end_queries(signals: socket.socket) -> None:
    """Keep at those that were open at Ctrl-C, since a query that is starting misses one call.
    Whatever tidies up afterwards has connections of its own."""
    with signals:
        while (received := signals.recv(16)) and signal.SIGINT not in received:
            pass
        doomed, deadline = _connections.copy(), time.monotonic() + _INTERRUPTING_SECONDS
        while received and time.monotonic() < deadline:
            for connection in () if _holding else doomed:
                with suppress(Exception):  # it is closed, or gone
                    cast(Any, connection()).interrupt()
            time.sleep(5 * _RETRY_SECONDS)


@contextmanager
def _watching_queries() -> Iterator[None]:
    heard, told = socket.socketpair()
    with told:
        told.setblocking(False)
        threading.Thread(target=_end_queries, args=[heard], daemon=True).start()
        usual = signal.set_wakeup_fd(told.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(usual)


@contextmanager
def listening() -> Iterator[None]:
    """Take Ctrl-C over. It waits until `release` is called."""
    global _asked, _waiting, _raised_at
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # ignored, as in a background job
        return
    usual = sys.unraisablehook

    def swallowed(lost: Any) -> None:
        global _raised_at
        if not _asked:
            usual(lost)
        elif lost.exc_type is KeyboardInterrupt:
            _raised_at = None
            _retry()

    _asked, _waiting, _raised_at = False, True, None
    sys.unraisablehook = swallowed
    signal.signal(signal.SIGINT, _on_signal)
    try:
        with _watching_queries():
            yield
    finally:
        _raised_at = time.monotonic()  # too late to stop anything
        if not _asked:
            sys.unraisablehook = usual
            signal.signal(signal.SIGINT, signal.default_int_handler)
            # Python's own handler would print a traceback from whatever else runs at exit.
            atexit.register(signal.signal, signal.SIGINT, signal.SIG_DFL)


def release() -> None:
    global _waiting
    _waiting = False
    check()


def pressed() -> bool:
    return _asked


def caused(error: BaseException) -> bool:
    """Whether an error means that the run was told to stop."""
    from_duckdb = type(error) is RuntimeError and str(error) == "Query interrupted"
    return _asked or from_duckdb or not isinstance(error, Exception)


@contextmanager
def kept_from_children() -> Iterator[None]:
    """A terminal sends Ctrl-C to child processes too. Those started here never get it, and so
    print no traceback: we stop them ourselves. It still reaches us, by way of another thread."""
    if sys.platform == "win32":
        yield
    else:
        done = threading.Event()
        threading.Thread(target=done.wait, daemon=True).start()
        usual = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            done.set()
            signal.pthread_sigmask(signal.SIG_SETMASK, usual)


@contextmanager
def held() -> Iterator[None]:
    """Finish a short piece of work before Ctrl-C, or Prefect's handler of SIGTERM, takes effect."""
    global _holding
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    usual = {n: handler for n in numbers if callable(handler := signal.getsignal(n))}
    received: list[int] = []
    for number in usual:
        signal.signal(number, lambda which, _: received.append(which))
    _holding += main
    try:
        yield
    finally:
        _holding -= main
        for number, handler in usual.items():
            signal.signal(number, handler)
        for which in dict.fromkeys(received):
            usual[signal.Signals(which)](which, None)
