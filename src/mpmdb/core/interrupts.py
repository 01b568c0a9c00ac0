"""Ctrl-C. This is the only module that touches signals.

Python raises KeyboardInterrupt wherever it happens to be, which can leave a library half loaded,
and DuckDB may not return to Python at all. So while we listen, a signal is remembered and raised
only at a safe place. A thread repeats it, and ends any running query, until the work has stopped.

A query must be ended before the signal is raised in it. DuckDB would otherwise wait for it to
finish, at once or as the connection closes, when no interrupt can reach it any more.
"""

import _thread
import os
import signal
import socket
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

STATUS = 130  # as shells report an end by SIGINT

_REPEAT_SECONDS = 0.05
_PATIENCE_SECONDS = 2  # after this, a second Ctrl-C ends the process at once


@dataclass
class _Listening:
    unsafe_at_start: int  # frames; the caller's own script may be in the middle of an import
    handlers: dict[int, Callable[..., Any]] = field(default_factory=dict)  # the usual ones
    received: int | None = None
    holding: int = 0
    connections: tuple[weakref.ref[Any], ...] = ()  # replaced whole, as another thread reads it

    def end_queries(self) -> None:
        for reference in self.connections:
            if connection := reference():
                with suppress(Exception):  # it is closed
                    connection.interrupt()


_now: _Listening | None = None


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _unsafe_frames(frame: FrameType | None) -> int:
    """Count the imports and finalizers in progress. A finalizer would swallow the exception."""
    count = 0
    while frame is not None:
        code, frame = frame.f_code, frame.f_back
        count += code.co_filename.startswith("<frozen importlib") or code.co_name == "__del__"
    return count


def _is_stop(error: BaseException | None) -> bool:
    """Whether this error, or one that it arose from, is an interruption."""
    while error is not None:
        in_query = type(error).__name__ == "InterruptException" or (
            type(error) is RuntimeError and str(error) == "Query interrupted"
        )
        if in_query or not isinstance(error, Exception | GeneratorExit):
            return True
        error = error.__context__
    return False


def _on_signal(number: int, frame: FrameType | None) -> None:
    if _now is not None:
        _now.received = number
        if _unsafe_frames(frame) <= _now.unsafe_at_start:
            check()


def check() -> None:
    """Stop here if a signal has come, unless the work is held or is already stopping."""
    if _now and _now.received and not (_now.holding or _is_stop(sys.exception())):
        _now.end_queries()
        _now.handlers[_now.received](_now.received, None)


def pressed() -> bool:
    return bool(_now and _now.received)


def caused(error: BaseException) -> bool:
    """Whether an error means that the run was told to stop."""
    return pressed() or _is_stop(error)


def watch(connection: Any) -> None:
    """Have Ctrl-C end this DuckDB connection's query. Those that tidy up after it are spared."""
    if _now and not _now.received and _in_main_thread():
        alive = (reference for reference in _now.connections if reference() is not None)
        _now.connections = (*alive, weakref.ref(connection))


@contextmanager
def ending_query(connection: Any) -> Iterator[None]:
    """Have Ctrl-C end a query that may be long, even where no run listens, as in a notebook.

    `listening` would start a thread for each query, and take the wakeup socket from the program.
    """
    if not _in_main_thread():
        yield
        return
    check()  # a connection that was opened since the signal came is not watched
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    presses: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        presses.append(number)
        connection.interrupt()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    except Exception:
        if presses:  # DuckDB has turned it into an error of its own
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def send_to_main_thread(number: int) -> None:
    if sys.platform == "win32":
        _thread.interrupt_main(signal.Signals(number))
    else:  # this also wakes it from a wait
        signal.pthread_kill(threading.main_thread().ident or _thread.get_ident(), number)


def _insist(state: _Listening, signals: socket.socket) -> None:
    """Python writes each signal's number to the socket, even while DuckDB has the main thread."""
    ours: list[int] = []
    while not ours:
        if not (numbers := signals.recv(64)):
            return
        ours = [n for n in numbers if n in state.handlers and signal.getsignal(n) is _on_signal]
    state.received, patient_until = ours[0], time.monotonic() + _PATIENCE_SECONDS
    while True:
        if not state.holding:
            state.end_queries()
        send_to_main_thread(ours[0])
        time.sleep(_REPEAT_SECONDS)
        if not (numbers := signals.recv(64)):
            return
        if numbers.count(ours[0]) > 1 and time.monotonic() > patient_until:
            os._exit(STATUS)  # a warehouse survives a kill


@contextmanager
def _insisting() -> Iterator[_Listening]:
    global _now
    if _now is not None:
        yield _now
        return
    state, (heard, told) = _Listening(_unsafe_frames(sys._getframe())), socket.socketpair()  # noqa: SLF001
    told.setblocking(False)
    thread = threading.Thread(target=_insist, args=(state, heard), daemon=True)
    thread.start()
    _now, usual = state, signal.set_wakeup_fd(told.fileno(), warn_on_full_buffer=False)
    try:
        yield state
    finally:
        state.holding += 1
        signal.set_wakeup_fd(usual)
        told.close()
        thread.join()
        heard.close()
        for number, handler in state.handlers.items():
            if signal.getsignal(number) is _on_signal:
                signal.signal(number, handler)
        _now = None


@contextmanager
def listening(cancellation: bool = False) -> Iterator[None]:
    """Take over Ctrl-C, unless the program ignores it or has a handler of its own.

    With `cancellation`, also take the handler by which Prefect cancels a flow on SIGTERM.
    """
    if not _in_main_thread():
        yield
        return
    with _insisting() as state:
        usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        for number, handler in usual.items():
            wanted = cancellation and number == signal.SIGTERM and handler is not _on_signal
            if callable(handler) and (wanted or handler is signal.default_int_handler):
                state.handlers[number] = handler
                signal.signal(number, _on_signal)
        yield
        check()


@contextmanager
def held() -> Iterator[None]:
    """Finish a short piece of work before a signal takes effect."""
    state = _now if _now and _in_main_thread() else _Listening(0)
    state.holding += 1
    try:
        yield
    finally:
        state.holding -= 1


@contextmanager
def polled() -> Iterator[Callable[[], bool]]:
    """For a server that stops in its own way: give a function that says if Ctrl-C was pressed."""
    presses: list[int] = []
    if callable(usual := signal.getsignal(signal.SIGINT)):
        signal.signal(signal.SIGINT, lambda number, _: presses.append(number))
    try:
        yield lambda: bool(presses)
    finally:
        signal.signal(signal.SIGINT, usual)


def exit_on_sigterm() -> None:
    """Have SIGTERM unwind the stack, so that a server tidies up."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))


@contextmanager
def kept_from_children() -> Iterator[None]:
    """A terminal sends Ctrl-C to child processes too. Those started here never get it, and so
    print no traceback: we stop them ourselves. It still reaches us, by way of another thread."""
    if sys.platform == "win32":
        yield
    else:
        usual = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, usual)
