"""The command line. Its modules import nothing heavy until a command runs."""

import errno
import gc
import io
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

from mpmdb.ground import interrupts
from mpmdb.ground.errors import MpmdbError


def __getattr__(name: str) -> Any:
    if name == "app":
        return import_module("mpmdb.cli.registry").app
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


def _run() -> None:
    from mpmdb.cli.console import tell
    from mpmdb.cli.registry import app

    try:
        app(prog_name="mpmdb")
    except BaseException as error:
        succeeded = isinstance(error, SystemExit) and not error.code
        if interrupts.pressed() and not succeeded:
            tell("Stopped.")
            sys.exit(interrupts.STATUS)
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
        sys.exit(interrupts.STATUS)
    except OSError as error:
        if not _is_closed_pipe(error):
            raise
        _discard_output()
        sys.exit(1)
    finally:
        # This spares a last collection at exit, but DuckDB 2.0.0 would then report leaks.
        if getattr(sys.modules.get("duckdb"), "__version__", "") != "2.0.0":
            gc.freeze()
