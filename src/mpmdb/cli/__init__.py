"""The command line. Its modules import nothing heavy until a command runs."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from mpmdb.cli import building, dynamics, exploring, inspecting, querying, upkeep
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
for _command in (
    building.build,
    querying.query,
    inspecting.summary,
    inspecting.show,
    querying.cite,
    querying.export,
    dynamics.project,
    exploring.plot,
    exploring.explore,
    upkeep.refresh,
    upkeep.schedule,
    inspecting.status,
    upkeep.remove,
    upkeep.recompute,
):
    app.command()(_command)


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
        gc.freeze()  # spares a last collection at exit
