"""mpmdb inspect."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.arguments import text_option
from mpmdb.cli.console import say, showing_progress, table_text
from mpmdb.cli.source_options import with_source_options
from mpmdb.core import ledger
from mpmdb.core.errors import counted, some

if TYPE_CHECKING:
    from mpmdb.run.preview import Preview, Previewed

_STAGES_NAMED = 6


def _stages(model: "Previewed") -> str:
    """Return the number of stages with any names, as "3: egg, juvenile, adult"."""
    if not any(model.stages):
        return str(len(model.stages))
    names = [name or "?" for name in model.stages]
    if len(names) > _STAGES_NAMED:
        names = [*names[: _STAGES_NAMED - 2], "…", names[-1]]
    return f"{len(model.stages)}: {', '.join(names)}"


def _concerns(preview: "Preview") -> list[str]:
    """Return a line for each concern and its evidence, with the models that have it."""
    return [
        f"{some(ids)}: {concern.code} ({concern.severity}). {concern.message}"
        for concern, ids in preview.by_concern().items()
    ]


def _within(place: str, text: str) -> str:
    """Return a text without the source's own name, which the first line has given."""
    return text.replace(f"{place}, ", "").replace(f"{place}/", "")


def _models_text(preview: "Preview", place: str) -> str:
    headings = ["matrix_id", "name", "λ", "stages", "split", "place"]
    if preview.concerns:
        headings.append("concerns")
    if preview.intervals:
        headings.insert(3, "95% interval")
    rows = []
    for model in preview.models:
        where = _within(place, model.place)
        row = [model.matrix_id, model.name, model.lambda1, _stages(model), model.split, where]
        if preview.concerns:
            concerns = preview.concerns.get(model.matrix_id, ())
            row.append(", ".join(concern.code for concern in concerns))
        if preview.intervals:
            row.insert(3, preview.interval_of(model))
        rows.append(row)
    return table_text(headings, rows, missing="", blocks=True)


def _show_ledgers(ledgers: list[ledger.Ledger], place: str) -> None:
    """Show what became of the individuals of one table, in all and then in each model."""
    whole, *of_models = ledgers
    table = "" if whole.table == place else f" of {_within(place, whole.table)}"
    say(f"\nLedger{table}:\n")
    say(table_text(ledger.HEADINGS, whole.rows()))
    if of_models:
        rows = [[each.model, *row] for each in of_models for row in each.rows()]
        say("\n" + table_text(["model", *ledger.HEADINGS], rows))
    say(f"\n{ledger.LEGEND}")
    say("\n  ".join(["\nHeadings:", *whole.role_lines()]))


def _show(preview: "Preview", place: str) -> None:
    n_rejected = len(preview.rejections)
    n_models = preview.count - n_rejected
    say(
        f"{place}: {counted(n_models, 'model', 'models')}, {n_rejected:,} rejected, "
        f"{len(preview.left_out):,} left out. Nothing was stored."
    )
    if preview.models:
        say("\n" + _models_text(preview, place))
    n_unlisted = n_models - len(preview.models)
    if n_unlisted:
        say(f"…and {n_unlisted:,} more.")
    if preview.intervals:
        say(f"\n{preview.interval_caveat}")
    for ledgers in preview.ledgers:
        _show_ledgers(ledgers, place)
    sections = {
        "Concerns": _concerns(preview),
        "Rejected": preview.rejections,
        "Left out": [_within(place, str(item)) for item in preview.left_out],
        "Notes": preview.notes,
        "Cite": [preview.citation] if preview.citation else [],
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
    from mpmdb.run.holdings import kind_of
    from mpmdb.run.locate import locate
    from mpmdb.run.matrices import MATRICES
    from mpmdb.run.preview import preview
    from mpmdb.run.request import requests_for
    from mpmdb.run.source_entry import source_entry

    failed = False
    for request in requests_for(sources, name, options):
        with showing_progress():
            located = locate(request)
            kind = kind_of(located)
            content = preview(located) if kind is MATRICES else kind.read(located)
        if isinstance(content, Source):  # a tree
            say(kind.report(request.name, content))
            can_be_built = True
        else:
            _show(content, located.place)
            can_be_built = bool(content.models)
            if not can_be_built or (strict and content.rejections):
                failed = True
        if can_be_built:
            say("\nTo read it this way every time, put this in mpmdb.toml:\n")
            print(source_entry(request))  # never wrapped, so that it can be copied
    raise typer.Exit(1 if failed else 0)
