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
    """Return whether the reader of our output has gone, as `head` does.

    Windows reports that as EINVAL, not EPIPE. Any other EINVAL comes with the name of a file.
    """
    piped = not (sys.stdout.isatty() and sys.stderr.isatty())
    invalid = error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (piped and invalid)


def _discard_output() -> None:
    """Send what is left of the output nowhere, or Python would fail to flush it at exit."""
    for stream in sys.stdout, sys.stderr:
        with suppress(OSError, AttributeError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _arguments() -> list[str]:
    """Return the arguments. A path such as ~/frogs.csv is expanded, as Windows's shells do not."""
    if os.name != "nt":
        return sys.argv[1:]
    from mpmdb.core.files import home_expanded

    return [
        str(home_expanded(argument)) if argument.startswith(("~/", "~\\")) else argument
        for argument in sys.argv[1:]
    ]


def _run() -> None:
    from mpmdb.cli.console import tell
    from mpmdb.cli.registry import COMMANDS, application

    # Only the command that is asked for is loaded, for a quick start.
    asked = [name for name in sys.argv[1:2] if name in COMMANDS]
    try:
        app = application(asked or COMMANDS)
        # Typer would expand *, [1] and $name in every argument on Windows, even a quoted one.
        app(_arguments(), prog_name="mpmdb", windows_expand_args=False)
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


def _set_encodings() -> None:
    """Write UTF-8 to pipes and files, where Windows would use a code page that lacks λ."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="replace")


def main() -> None:
    try:
        with interrupts.listening():
            _set_encodings()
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
