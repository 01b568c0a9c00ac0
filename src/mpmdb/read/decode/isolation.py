"""Run a library's parser in a process of its own, so that a crash or a hang costs only one file.

One child serves every call.
"""

import faulthandler
import pickle
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from mpmdb.core import limits
from mpmdb.core.child import LOST, Child, answer_calls
from mpmdb.read.decode.refusals import AGAIN, blaming, damaged

T = TypeVar("T")

_child = Child(__name__)


def _quiet_crashes() -> None:
    """Leave no core file, and open no dialog."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.SetErrorMode(msvcrt.SEM_NOGPFAULTERRORBOX)
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _answer(
    parse: Callable[..., Any], arguments: tuple[Any, ...], kind: str, remedy: str, seconds: float
) -> bytes:
    """Run the parser in the child. Return a pickled (error, result), one of them None."""
    place = arguments[1]
    faulthandler.dump_traceback_later(seconds, exit=True)  # it stops native code too
    try:
        with blaming(place, kind, remedy):
            return pickle.dumps((None, parse(*arguments)))
    except Exception as error:
        return pickle.dumps((error, None))
    finally:
        faulthandler.cancel_dump_traceback_later()


def serve() -> None:
    """Answer calls until the parent goes. The child process starts here."""
    _quiet_crashes()
    answer_calls(_answer)


def parse_isolated(
    parse: Callable[..., T], data: bytes, place: str, *more: Any, kind: str, remedy: str = AGAIN
) -> T:
    """Return `parse(data, place, *more)`. Any failure becomes a message about that kind of file.

    If no child can be started, the parser runs in this process.
    """
    arguments = (data, place, *more)
    with _child.lock:
        try:
            if not _child.ready():
                with blaming(place, kind, remedy):
                    return parse(*arguments)
            _child.send((parse, arguments, kind, remedy, limits.parsing_seconds(len(data))))
            error, result = _child.receive()
        except BaseException as failure:  # Ctrl-C too, or its answer would go to the next call
            _child.stop()
            if isinstance(failure, LOST):
                cause = "its reader crashed, hung or ran out of memory"
                raise damaged(place, kind, cause, remedy) from None
            raise
    if error:
        raise error
    return cast(T, result)
