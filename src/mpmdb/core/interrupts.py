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
    """The state of the outermost `listening` block."""

    unsafe_at_start: int  # frames; the caller's own script may be in the middle of an import
    handlers: dict[int, Callable[..., Any]] = field(default_factory=dict)  # the usual ones
    received: int | None = None  # the number of the signal that has come
    holding: int = 0  # how many `held` blocks are open
    connections: tuple[weakref.ref[Any], ...] = ()  # replaced whole, as another thread reads it

    def end_queries(self) -> None:
        for reference in self.connections:
            connection = reference()
            if connection:
                with suppress(Exception):  # it is closed
                    connection.interrupt()


_active: _Listening | None = None


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _unsafe_frames(frame: FrameType | None) -> int:
    """Count the imports and finalizers in progress. A finalizer would swallow the exception."""
    count = 0
    while frame is not None:
        code = frame.f_code
        if code.co_filename.startswith("<frozen importlib") or code.co_name == "__del__":
            count += 1
        frame = frame.f_back
    return count


def _is_stop(error: BaseException | None) -> bool:
    """Return whether this error, or one that it arose from, is an interruption."""
    while error is not None:
        in_query = type(error).__name__ == "InterruptException" or (
            type(error) is RuntimeError and str(error) == "Query interrupted"
        )
        if in_query or not isinstance(error, Exception | GeneratorExit):
            return True
        error = error.__context__
    return False


def _on_signal(number: int, frame: FrameType | None) -> None:
    """Remember a signal, and raise it at once if this is a safe place."""
    if _active is not None:
        _active.received = number
        if _unsafe_frames(frame) <= _active.unsafe_at_start:
            check()


def check() -> None:
    """Stop here if a signal has come, unless the work is held or is already stopping."""
    if not (_active and _active.received):
        return
    if _active.holding or _is_stop(sys.exception()):
        return
    _active.end_queries()
    usual_handler = _active.handlers[_active.received]
    usual_handler(_active.received, None)


def pressed() -> bool:
    """Return whether a signal has come while we listen."""
    return bool(_active and _active.received)


def caused(error: BaseException) -> bool:
    """Return whether an error means that the run was told to stop."""
    return pressed() or _is_stop(error)


def watch(connection: Any) -> None:
    """Have Ctrl-C end this DuckDB connection's query. Those that tidy up after it are spared."""
    if _active and not _active.received and _in_main_thread():
        alive = (reference for reference in _active.connections if reference() is not None)
        _active.connections = (*alive, weakref.ref(connection))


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


def _first_signal(state: _Listening, signals: socket.socket) -> int | None:
    """Wait for a signal that we handle, and return its number, or None if the socket is closed."""
    while True:
        numbers = signals.recv(64)
        if not numbers:
            return None
        for number in numbers:
            if number in state.handlers and signal.getsignal(number) is _on_signal:
                return number


def _insist(state: _Listening, signals: socket.socket) -> None:
    """Wait for a signal, then repeat it until the socket is closed. This runs in its own thread.

    Python writes each signal's number to the socket, even while DuckDB has the main thread.
    """
    number = _first_signal(state, signals)
    if number is None:
        return
    patient_until = time.monotonic() + _PATIENCE_SECONDS
    state.received = number
    while True:
        if not state.holding:
            state.end_queries()
        send_to_main_thread(number)
        time.sleep(_REPEAT_SECONDS)
        numbers = signals.recv(64)
        if not numbers:
            return
        pressed_again = numbers.count(number) > 1  # one of them is our own repeat
        if pressed_again and time.monotonic() > patient_until:
            os._exit(STATUS)  # a warehouse survives a kill


@contextmanager
def _insisting() -> Iterator[_Listening]:
    """Run the thread that repeats signals, unless an outer block does, and give its state."""
    global _active
    if _active is not None:
        yield _active
        return
    state = _Listening(_unsafe_frames(sys._getframe()))  # noqa: SLF001
    read_end, write_end = socket.socketpair()
    write_end.setblocking(False)
    thread = threading.Thread(target=_insist, args=(state, read_end), daemon=True)
    thread.start()
    usual_wakeup = signal.set_wakeup_fd(write_end.fileno(), warn_on_full_buffer=False)
    _active = state
    try:
        yield state
    finally:
        state.holding += 1
        signal.set_wakeup_fd(usual_wakeup)
        write_end.close()
        thread.join()
        read_end.close()
        for number, handler in state.handlers.items():
            if signal.getsignal(number) is _on_signal:
                signal.signal(number, handler)
        _active = None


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
            cancels = cancellation and number == signal.SIGTERM and handler is not _on_signal
            if callable(handler) and (cancels or handler is signal.default_int_handler):
                state.handlers[number] = handler
                signal.signal(number, _on_signal)
        yield
        check()


@contextmanager
def held() -> Iterator[None]:
    """Finish a short piece of work before a signal takes effect."""
    # If nobody listens, or in another thread, the count goes to a state that nothing reads.
    state = _active if _active and _in_main_thread() else _Listening(0)
    state.holding += 1
    try:
        yield
    finally:
        state.holding -= 1


@contextmanager
def polled() -> Iterator[Callable[[], bool]]:
    """For a server that stops in its own way: give a function that says if Ctrl-C was pressed."""
    presses: list[int] = []
    usual = signal.getsignal(signal.SIGINT)
    if callable(usual):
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
    """Keep Ctrl-C from the child processes that start in this block.

    A terminal sends it to them too, and they would print a traceback. We stop them ourselves.
    It still reaches us, by way of another thread.
    """
    if sys.platform == "win32":
        yield
    else:
        usual = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, usual)
