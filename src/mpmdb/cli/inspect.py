"""mpmdb inspect."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.arguments import text_option
from mpmdb.cli.console import say, showing_progress, table_text
from mpmdb.cli.source_options import with_source_options
from mpmdb.core.errors import counted, some

if TYPE_CHECKING:
    from mpmdb.run.preview import Preview, Previewed

_STAGES_NAMED = 6


def _stages(model: "Previewed") -> str:
    names = [name or "?" for name in model.stages]
    if len(names) > _STAGES_NAMED:
        names = [*names[: _STAGES_NAMED - 2], "…", names[-1]]
    return str(len(model.stages)) + (f": {', '.join(names)}" if any(model.stages) else "")


def _concerns(found: "Preview") -> list[str]:
    """One line for each concern and its evidence, with the models that have it."""
    return [
        f"{some(ids)}: {c.code} ({c.severity}). {c.message}"
        for c, ids in found.by_concern().items()
    ]


def _show(found: "Preview", place: str) -> None:
    def within(text: str) -> str:
        return text.replace(f"{place}, ", "").replace(f"{place}/", "")

    rejected, left = len(found.rejections), len(found.left_out)
    models = counted(found.count - rejected, "model", "models")
    say(f"{place}: {models}, {rejected:,} rejected, {left:,} left out. Nothing was stored.")
    if found.models:
        headings = ["matrix_id", "name", "λ", "stages", "split", "place"]
        rows = [
            [m.matrix_id, m.name, m.lambda1, _stages(m), m.split, within(m.place)]
            for m in found.models
        ]
        if found.concerns:
            headings.append("concerns")
            for row, model in zip(rows, found.models, strict=True):
                row.append(", ".join(c.code for c in found.concerns.get(model.matrix_id, ())))
        say("\n" + table_text(headings, rows, missing="", blocks=True))
    if unseen := found.count - rejected - len(found.models):
        say(f"…and {unseen:,} more.")
    sections = {
        "Concerns": _concerns(found),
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
    from mpmdb.core.batch import Source
    from mpmdb.run.locate import locate
    from mpmdb.run.matrices import MATRICES
    from mpmdb.run.one_source import kind_of
    from mpmdb.run.preview import preview
    from mpmdb.run.request import requests_for
    from mpmdb.run.source_entry import source_entry

    failed = False
    for request in requests_for(sources, name, options):
        with showing_progress():
            located = locate(request)
            kind = kind_of(located)
            found = preview(located) if kind is MATRICES else kind.read(located)
        if isinstance(found, Source):
            say(kind.report(request.name, found))
        else:
            _show(found, located.place)
            failed |= not found.models or (strict and bool(found.rejections))
        if isinstance(found, Source) or found.models:
            say("\nTo read it this way every time, put this in mpmdb.toml:\n")
            print(source_entry(request))  # never wrapped, so that it can be copied
    raise typer.Exit(int(failed))
