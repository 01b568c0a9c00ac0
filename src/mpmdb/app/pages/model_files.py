"""What the Model page offers to download."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
from htmltools import Tag

from mpmdb import plot
from mpmdb.app import downloads
from mpmdb.app.charts.model import Pair
from mpmdb.app.downloads import File, csv_file, written
from mpmdb.app.grid import changed_cells, part_of
from mpmdb.app.pages.model_views import FIGURE_FORMATS
from mpmdb.app.widgets import menu
from mpmdb.core.batch import PARTS
from mpmdb.core.errors import choose
from mpmdb.core.stages import distinct_labels
from mpmdb.export.models import export
from mpmdb.measure.single import Single, single_of, wrap
from mpmdb.model import Model
from mpmdb.query.warehouse import Warehouse
from mpmdb.store.database import reading, records

_TABLES = {
    "grid": "The matrix in the grid",
    "edits": "The edits, cell by cell",
    "projection": "The projection",
    "metrics": "The metrics",
}


def choices() -> Tag:
    return menu(
        "Download",
        *downloads.model_buttons("The model, with its edits"),
        downloads.heading("Tables, as CSV"),
        *downloads.buttons(_TABLES),
    )


def _edit_rows(origin: Model, shown: Model) -> Iterator[list[Any]]:
    names = origin.stage_names
    for part in PARTS:
        before = part_of(origin, part)
        after = part_of(shown, part)
        for i, j in changed_cells(before, after):
            yield [part, j + 1, i + 1, names[j], names[i], float(before[i, j]), float(after[i, j])]


def _metric_rows(pair: Pair) -> Iterator[list[Any]]:
    for side, model in pair.items():
        reasons = model.undefined()
        for metric, value in model.metrics().items():
            yield [side.lower(), metric, value, reasons.get(metric)]


def _grid_file(stem: str, model: Model, part: str) -> File:
    labels = distinct_labels(model.stage_names)
    entries = part_of(model, part).tolist()
    rows = ([label, *row] for label, row in zip(labels, entries, strict=True))
    return csv_file(f"{stem}-{part}", ["", *labels], rows)


def _projection_file(stem: str, pair: Pair, run: Callable[[Model], pd.DataFrame]) -> File:
    runs = pd.concat({side.lower(): run(model) for side, model in pair.items()})
    rows = (
        [side, time, *counts]
        for (side, time), counts in zip(runs.index, runs.to_numpy().tolist(), strict=True)
    )
    return csv_file(f"{stem}-projection", ["model", "time", *runs.columns], rows)


def _life_cycle_file(name: str, origin: Model, pair: Pair, side: str, ending: str) -> File:
    figure = plot.life_cycle(pair[choose("model", side, pair)])
    stem = name if pair[side] is origin else f"{name}-edited"
    ending = choose("format", ending, FIGURE_FORMATS)
    return written(f"{stem}-life-cycle", ending, lambda path: figure.savefig(path, dpi=300))


def _labelled(origin: Model, shown: Model) -> Model:
    """Return the model to export. An edited one must not pass for part of a published release."""
    if shown is origin and origin.matrix_id:
        return origin
    row = shown.metadata | {"source": ""}
    if origin.matrix_id:
        remark = f"Edited from {origin.matrix_id}: not the published matrix."
        row["observations"] = f"{remark} {row.get('observations', '')}".strip()
    return wrap(Model, Single(single_of(shown).stack, row))


def model_file(stem: str, ending: str, db: Warehouse, origin: Model, shown: Model) -> File:
    """Export the model that is shown, in the format of this ending."""
    with reading(db.path) as con:
        sources = records(con, "FROM sources ORDER BY source")
    ending = choose("format", ending, downloads.MODEL_FORMATS)
    return written(
        stem, ending, lambda path: export(path, lambda: [_labelled(origin, shown)], sources)
    )


def make(
    what: str,
    db: Warehouse,
    origin: Model,
    pair: Pair,
    part: str,
    run: Callable[[Model], pd.DataFrame],
) -> File:
    """Return the file that a button asks for.

    `what` is one of _TABLES, a side's life cycle such as "Edited.svg", or a format for the model.
    """
    shown = list(pair.values())[-1]  # the edited model, if there is one
    name = origin.matrix_id or "model"
    stem = f"{name}-edited" if origin.matrix_id and shown is not origin else name
    if what == "grid":
        return _grid_file(stem, shown, part)
    if what == "edits":
        headings = ["part", "from_stage", "to_stage", "from", "to", "original", "edited"]
        return csv_file(f"{name}-edits", headings, _edit_rows(origin, shown))
    if what == "projection":
        return _projection_file(stem, pair, run)
    if what == "metrics":
        headings = ["model", "metric", "value", "reason"]
        return csv_file(f"{stem}-metrics", headings, _metric_rows(pair))
    side, _, ending = what.rpartition(".")
    if side:
        return _life_cycle_file(name, origin, pair, side, ending)
    return model_file(stem, what, db, origin, shown)
