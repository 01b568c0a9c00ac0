"""The list of commands. `build` is the function of that name in cli/build.py, and so on."""

from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

# In the order of --help.
COMMANDS = (
    "build",
    "inspect",
    "query",
    "summary",
    "find",
    "show",
    "describe",
    "audit",
    "traits",
    "measure",
    "methods",
    "phylo",
    "report",
    "cite",
    "export",
    "project",
    "plot",
    "explore",
    "refresh",
    "schedule",
    "status",
    "remove",
    "recompute",
    "repair",
)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"mpmdb {version('mpmdb')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Matrix population models, validated, measured and ready for SQL."""


def application(names: Sequence[str] = COMMANDS) -> typer.Typer:
    """Return the command line with these commands. Only their modules are imported."""
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in names:
        command = getattr(import_module(f"{__package__}.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command)
        else:
            app.command()(command)
    return app
