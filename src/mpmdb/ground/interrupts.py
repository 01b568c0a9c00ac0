"""Ctrl-C, at any moment.

Python raises KeyboardInterrupt wherever it happens to be. Within an import that leaves a library
half loaded, a finalizer swallows it, and DuckDB turns it into another error. So the command line
waits for a safe place to raise it, and remembers that it was asked to stop.
"""

import _thread
import atexit
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

STATUS = 130  # as shells report an end by SIGINT

_RETRY_SECONDS = 0.01
_PATIENCE_SECONDS = 2  # after this, a second Ctrl-C ends the process at once

_asked = False
_waiting = False  # for `release`
_raised_at: float | None = None


def stop_main_thread() -> None:
    """Ctrl-C, from another thread."""
    global _asked
    _asked = True
    if sys.platform == "win32":
        _thread.interrupt_main()
    else:  # this also wakes it from a wait
        signal.pthread_kill(threading.main_thread().ident or _thread.get_ident(), signal.SIGINT)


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
def held() -> Iterator[None]:
    """Finish a short piece of work before any Ctrl-C takes effect."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    presses: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: presses.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if presses:
            usual(signal.SIGINT, None)
