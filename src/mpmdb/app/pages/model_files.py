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


def _edits(origin: Model, shown: Model) -> Iterator[list[Any]]:
    names = origin.stage_names
    for part in PARTS:
        before, after = part_of(origin, part), part_of(shown, part)
        for i, j in changed_cells(before, after):
            yield [part, j + 1, i + 1, names[j], names[i], float(before[i, j]), float(after[i, j])]


def _labelled(origin: Model, shown: Model) -> Model:
    """An edited model must not pass for the published one, nor for part of its release."""
    if shown is origin and origin.matrix_id:
        return origin
    row = shown.metadata | {"source": ""}
    if origin.matrix_id:
        remark = f"Edited from {origin.matrix_id}: not the published matrix."
        row["observations"] = f"{remark} {row.get('observations', '')}".strip()
    return wrap(Model, Single(single_of(shown).stack, row))


def model_file(stem: str, ending: str, db: Warehouse, origin: Model, shown: Model) -> File:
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
    shown = list(pair.values())[-1]
    name = origin.matrix_id or "model"
    stem = name + "-edited" * (shown is not origin and bool(origin.matrix_id))
    if what == "grid":
        labels = distinct_labels(shown.stage_names)
        rows = (
            [label, *row] for label, row in zip(labels, part_of(shown, part).tolist(), strict=True)
        )
        return csv_file(f"{stem}-{part}", ["", *labels], rows)
    if what == "edits":
        headings = ["part", "from_stage", "to_stage", "from", "to", "original", "edited"]
        return csv_file(f"{name}-edits", headings, _edits(origin, shown))
    if what == "projection":
        runs = pd.concat({side.lower(): run(model) for side, model in pair.items()})
        lines = (
            [*key, *counts]
            for key, counts in zip(runs.index, runs.to_numpy().tolist(), strict=True)
        )
        return csv_file(f"{stem}-projection", ["model", "time", *runs.columns], lines)
    if what == "metrics":
        measured = (
            [side.lower(), metric, value, why.get(metric)]
            for side, model in pair.items()
            for why in [model.undefined()]
            for metric, value in model.metrics().items()
        )
        return csv_file(f"{stem}-metrics", ["model", "metric", "value", "reason"], measured)
    side, _, ending = what.rpartition(".")
    if side:
        figure = plot.life_cycle(pair[choose("model", side, pair)])
        stem = f"{name}{'-edited' * (pair[side] is not origin)}-life-cycle"
        ending = choose("format", ending, FIGURE_FORMATS)
        return written(stem, ending, lambda path: figure.savefig(path, dpi=300))
    return model_file(stem, what, db, origin, shown)
