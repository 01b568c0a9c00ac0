"""A Python process that answers our pickled calls, and ends with us.

It is a plain subprocess, since multiprocessing would run an unguarded script again, and refuses
to start inside a Dask worker.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, cast

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {} import serve; serve()"
)
_READY = b"mpmdb is ready\n"
_NO_WINDOW: int = getattr(subprocess, "CREATE_NO_WINDOW", 0)

LOST = (OSError, EOFError, pickle.UnpicklingError)  # what a call raises if the child has died


def answer_calls(answer: Callable[..., bytes]) -> None:
    """Answer calls, in the child, until the parent closes the pipe.

    `answer` takes a call's arguments, and returns its pickled result.
    """
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the answers
    answers.write(b"\n" + _READY)
    while True:
        answers.flush()
        try:
            arguments = pickle.load(sys.stdin.buffer)
            answers.write(answer(*arguments))
        except EOFError:
            return


class Child:
    """The parent's handle on a process that runs the function `serve` of a module."""

    def __init__(self, module: str) -> None:
        self._module = module
        self._greeted = False  # the child has said that it is ready
        self.lock = threading.Lock()
        self.process: subprocess.Popen[bytes] | None = None
        atexit.register(self.stop)
        if sys.platform != "win32":
            os.register_at_fork(after_in_child=self._disown)

    def start(self) -> None:
        """Start the child unless it is running, and do not wait for it.

        This fails quietly where Python is embedded in another program.
        """
        if self.process and self.process.poll() is None:
            return
        self.stop()
        with suppress(OSError):
            self.process = subprocess.Popen(
                [sys.executable or "", "-P", "-c", _START.format(self._module)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=sys.prefix,  # Windows could not delete or rename the user's folder
                creationflags=_NO_WINDOW,
            )
            self.send([os.path.abspath(folder) for folder in sys.path])  # noqa: PTH100

    def ready(self) -> bool:
        """Start the child if need be, wait for it, and return whether it takes calls."""
        self.start()
        if self.process and not self._greeted:
            self._greeted = any(line == _READY for line in cast(IO[bytes], self.process.stdout))
        return self._greeted

    def send(self, message: object) -> None:
        pipe = cast(IO[bytes], self.process and self.process.stdin)
        pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
        pipe.flush()

    def receive(self) -> Any:
        return pickle.load(cast(IO[bytes], self.process and self.process.stdout))

    def stop(self) -> None:
        process = self.process
        self.process = None
        self._greeted = False
        if process:
            with suppress(OSError), process:
                process.kill()

    def _disown(self) -> None:
        """Forget the child and the lock, which after a fork belong to the other process."""
        self.lock = threading.Lock()
        self.process = None
        self._greeted = False
