"""Run a library's parser in a process of its own, so that a crash or a hang costs only one file.

One child serves every call, and ends with us. It is a plain subprocess, since multiprocessing
would run an unguarded script again, and refuses to start inside a Dask worker.
"""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar, cast

from mpmdb.ground import limits
from mpmdb.read.decode.refusals import AGAIN, blaming, damaged

T = TypeVar("T")

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from mpmdb.read.decode.apart import serve; serve()"
)
_READY = b"mpmdb is ready\n"
_NO_WINDOW: int = getattr(subprocess, "CREATE_NO_WINDOW", 0)


def _quiet_crashes() -> None:
    """Leave no core file, and open no dialog."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.SetErrorMode(msvcrt.SEM_NOGPFAULTERRORBOX)
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def serve() -> None:
    """The child's whole life. It answers each call with an error and a result, one of them None."""
    _quiet_crashes()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the answers
    answers.write(b"\n" + _READY)
    while True:
        answers.flush()
        try:
            parse, arguments, kind, remedy, seconds = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        faulthandler.dump_traceback_later(seconds, exit=True)  # it stops native code too
        try:
            with blaming(arguments[1], kind, remedy):
                answer = pickle.dumps((None, parse(*arguments)))
        except Exception as error:
            answer = pickle.dumps((error, None))
        faulthandler.cancel_dump_traceback_later()
        answers.write(answer)
        del arguments, answer


class _Child:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.process: subprocess.Popen[bytes] | None = None

    def ready(self) -> bool:
        """Start it if need be. That fails where Python is embedded in another program."""
        if self.process and self.process.poll() is None:
            return True
        self.stop()
        with suppress(OSError):
            self.process = subprocess.Popen(
                [sys.executable or "", "-P", "-c", _START],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=sys.prefix,  # Windows could not delete or rename the user's folder
                creationflags=_NO_WINDOW,
            )
            self.send([os.path.abspath(folder) for folder in sys.path])  # noqa: PTH100
            return any(line == _READY for line in self.answers)
        return False

    @property
    def answers(self) -> IO[bytes]:
        return cast(IO[bytes], self.process and self.process.stdout)

    def send(self, message: object) -> None:
        pipe = cast(IO[bytes], self.process and self.process.stdin)
        pickle.dump(message, pipe)
        pipe.flush()

    def stop(self) -> None:
        process, self.process = self.process, None
        if process:
            with suppress(OSError), process:
                process.kill()

    def disown(self) -> None:
        """After a fork, the child and the lock belong to the other process."""
        self.lock, self.process = threading.Lock(), None


_child = _Child()
atexit.register(_child.stop)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_child.disown)


def parse_apart(
    parse: Callable[..., T], data: bytes, place: str, *more: Any, kind: str, remedy: str = AGAIN
) -> T:
    """`parse(data, place, *more)`, where any failure becomes a message about that kind of file."""
    arguments = (data, place, *more)
    with _child.lock:
        try:
            if not _child.ready():
                with blaming(place, kind, remedy):
                    return parse(*arguments)
            _child.send((parse, arguments, kind, remedy, limits.parsing_seconds(len(data))))
            error, result = pickle.load(_child.answers)
        except BaseException as failure:  # Ctrl-C too, or its answer would go to the next call
            _child.stop()
            if isinstance(failure, OSError | EOFError | pickle.UnpicklingError):
                cause = "its reader crashed, hung or ran out of memory"
                raise damaged(place, kind, cause, remedy) from None
            raise
    if error:
        raise error
    return cast(T, result)
