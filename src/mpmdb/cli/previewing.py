"""mpmdb inspect."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.console import say, showing_progress, table_text
from mpmdb.cli.source_options import text_option, with_source_options
from mpmdb.ground.errors import counted

if TYPE_CHECKING:
    from mpmdb.run.preview import Preview, Previewed

_STAGES_NAMED = 6


def _stages(model: "Previewed") -> str:
    names = [name or "?" for name in model.stages]
    if len(names) > _STAGES_NAMED:
        names = [*names[: _STAGES_NAMED - 2], "…", names[-1]]
    return str(len(model.stages)) + (f": {', '.join(names)}" if any(model.stages) else "")


def _show(found: "Preview", place: str) -> None:
    def within(text: str) -> str:
        return text.replace(f"{place}, ", "").replace(f"{place}/", "")

    rejected, left = len(found.rejections), len(found.left_out)
    models = counted(found.count - rejected, "model", "models")
    say(f"{place}: {models}, {rejected:,} rejected, {left:,} left out. Nothing was stored.")
    if found.models:
        rows = [
            (m.matrix_id, within(m.place), m.name, _stages(m), m.split, m.lambda1)
            for m in found.models
        ]
        headings = ("matrix_id", "place", "name", "stages", "split", "λ")
        say("\n" + table_text(headings, rows, missing="", keep=["place", "stages", "split", "λ"]))
    if unseen := found.count - rejected - len(found.models):
        say(f"…and {unseen:,} more.")
    sections = {
        "Rejected": found.rejections,
        "Left out": [within(str(item)) for item in found.left_out],
        "Notes": found.notes,
        "Cite": [found.citation] if found.citation else [],
    }
    for heading, lines in sections.items():
        if lines:
            say("\n  ".join([f"\n{heading}:", *lines]))


@with_source_options
def inspect(
    sources: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Anything that build takes.")
    ],
    name: Annotated[str | None, text_option("NAME", "Name the source.")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on any rejected matrix.")] = False,
    # These change nothing here, and are taken so that a line of build's can be tried as it is.
    db: Annotated[str | None, typer.Option(hidden=True)] = None,
    direct: Annotated[bool, typer.Option("--direct", hidden=True)] = False,
    dask: Annotated[str | None, typer.Option(hidden=True)] = None,
    *,
    options: dict[str, Any],
) -> None:
    """Show what a build would read and leave out, and store nothing."""
    from mpmdb.run import trees
    from mpmdb.run.locate import locate
    from mpmdb.run.preview import preview
    from mpmdb.run.request import requests_for

    failed = False
    for request in requests_for(sources, name, options):
        with showing_progress():
            located = locate(request)
            found = None if trees.is_tree(located) else preview(located)
        if found is None:
            say(trees.preview(located))
        else:
            _show(found, located.place)
            failed |= not found.models or (strict and bool(found.rejections))
    raise typer.Exit(int(failed))


COMMANDS = (inspect,)
