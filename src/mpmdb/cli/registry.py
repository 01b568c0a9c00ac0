"""The commands, gathered from the modules of this package."""

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Annotated, Any

import typer

from mpmdb.ground import interrupts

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
_WRITING = ("build", "refresh", "remove", "recompute")


def _record_interrupt(name: str, given: dict[str, Any]) -> None:
    from mpmdb.ground.files import warehouse_folder
    from mpmdb.run import attempts, config

    db = config.load(given["config"], given["db"]).folder if "config" in given else given["db"]
    engine = "direct" if given.get("direct", True) else "dask" if given["dask"] else "prefect"
    attempts.record_unbegun(name, engine, warehouse_folder(db))


def _recorded(command: Callable[..., None]) -> Callable[..., None]:
    """A command that leaves its row in `runs` even if Ctrl-C comes before its run begins."""

    @wraps(command)
    def call(**given: Any) -> None:
        try:
            interrupts.release()
            command(**given)
        except BaseException:
            if interrupts.pressed():
                _record_interrupt(command.__name__, given)
            raise

    return call


def _register() -> None:
    found: dict[str, Any] = {}
    for module in iter_modules([str(Path(__file__).parent)]):
        for command in vars(import_module(f"{__package__}.{module.name}")).get("COMMANDS", ()):
            group = isinstance(command, typer.Typer)
            found[command.info.name if group else command.__name__] = command
    for name in sorted(found, key=_ORDER.split().index):
        if isinstance(found[name], typer.Typer):
            app.add_typer(found[name])
        else:
            app.command()(_recorded(found[name]) if name in _WRITING else found[name])


_register()


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"mpmdb {version('mpmdb')}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    if context.invoked_subcommand not in _WRITING:
        interrupts.release()
