"""The command line. Its modules import nothing heavy until a command runs."""

import errno
import gc
import io
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

from mpmdb.core import interrupts
from mpmdb.core.errors import MpmdbError


def __getattr__(name: str) -> Any:
    if name == "app":
        return import_module("mpmdb.cli.registry").application()
    raise AttributeError(f"module 'mpmdb.cli' has no attribute {name!r}")


def _is_closed_pipe(error: OSError) -> bool:
    """Windows has no EPIPE for this. Its EINVAL otherwise comes with the name of a file."""
    piped = not (sys.stdout.isatty() and sys.stderr.isatty())
    invalid = error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (piped and invalid)


def _discard_output() -> None:
    """Or Python would try to flush it again at exit, and complain."""
    for stream in sys.stdout, sys.stderr:
        with suppress(OSError, AttributeError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _arguments() -> list[str]:
    """Windows's shells leave a path such as ~/frogs.csv to the program."""
    if os.name != "nt":
        return sys.argv[1:]
    from mpmdb.core.files import home_expanded

    return [str(home_expanded(a)) if a.startswith(("~/", "~\\")) else a for a in sys.argv[1:]]


def _run() -> None:
    from mpmdb.cli.console import tell
    from mpmdb.cli.registry import COMMANDS, application

    asked = [name for name in sys.argv[1:2] if name in COMMANDS]
    try:
        # Typer would expand *, [1] and $name in every argument on Windows, even a quoted one.
        application(asked or COMMANDS)(_arguments(), prog_name="mpmdb", windows_expand_args=False)
    except BaseException as error:
        succeeded = isinstance(error, SystemExit) and not error.code
        if interrupts.pressed() and not succeeded:
            raise KeyboardInterrupt from None
        if not isinstance(error, MpmdbError):
            raise
        tell(f"Error: {error}")
        sys.exit(1)
    finally:
        sys.stdout.flush()


def main() -> None:
    try:
        with interrupts.listening():
            for stream in sys.stdout, sys.stderr:
                if isinstance(stream, io.TextIOWrapper):  # Windows redirects λ into a code page
                    encoding = None if stream.isatty() else "utf-8"
                    stream.reconfigure(encoding=encoding, errors="replace")
            gc.set_threshold(500_000)  # imports and readers make many objects and little garbage
            _run()
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        sys.exit(interrupts.STATUS)
    except OSError as error:
        if not _is_closed_pipe(error):
            raise
        _discard_output()
        sys.exit(1)
