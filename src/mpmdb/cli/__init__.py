"""The command line. Its modules import nothing heavy until a command runs."""

import gc
import io
import os
import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated, Any

import typer

from mpmdb.cli.console import tell
from mpmdb.ground.errors import MpmdbError

app = typer.Typer(
    help="Matrix population models, validated, measured and ready for SQL.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

# The order of --help. Each module of this package lists its own commands in COMMANDS.
_ORDER = (
    "build inspect query summary find show describe audit measure methods phylo cite export "
    "project plot explore refresh schedule status remove recompute repair"
)


def _register() -> None:
    found: dict[str, Any] = {}
    for module in iter_modules(__path__):
        for command in vars(import_module(f"{__name__}.{module.name}")).get("COMMANDS", ()):
            group = isinstance(command, typer.Typer)
            found[command.info.name if group else command.__name__] = command
    for name in sorted(found, key=_ORDER.split().index):
        if isinstance(found[name], typer.Typer):
            app.add_typer(found[name])
        else:
            app.command()(found[name])


_register()


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"mpmdb {version('mpmdb')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # Windows would redirect λ into a code page
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    gc.set_threshold(500_000)  # imports and readers make many objects and little garbage
    try:
        app(prog_name="mpmdb")
    except MpmdbError as error:
        tell(f"Error: {error}")
        sys.exit(1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    finally:
        # This spares a last collection at exit, but DuckDB 2.0.0 would then report leaks.
        if getattr(sys.modules.get("duckdb"), "__version__", "") != "2.0.0":
            gc.freeze()
