"""What a build would read and leave out. A preview takes the same steps, and stores nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain, groupby

import numpy as np
import pyarrow as pa

from mpmdb.analysis.intervals import INTERVALS, Row, has_sample_sizes, interval_rows
from mpmdb.analysis.settings import Settings
from mpmdb.core.batch import Batch, LeftOut, Source, describe_left_out
from mpmdb.core.connections import Connection
from mpmdb.core.ledger import Ledger, by_table
from mpmdb.derive.graph import OBSERVED
from mpmdb.measure.conventions import Conventions
from mpmdb.measure.metrics import METRICS
from mpmdb.measure.registry import REASON_CODES
from mpmdb.measure.results import evaluate
from mpmdb.query.intervals import by_metric, caveat, in_words
from mpmdb.run.locate import Located
from mpmdb.run.matrices import MATRICES
from mpmdb.run.request import Request
from mpmdb.run.tabulate import tabulate
from mpmdb.run.trial_audit import Concern, concerns_in, tables_in, trial_warehouse
from mpmdb.split import split
from mpmdb.validate.inputs import validate


@dataclass(frozen=True)
class Previewed:
    """One model that a build would store."""

    row: int  # its source_row
    matrix_id: str
    place: str
    name: str | None
    stages: list[str | None]
    split: str  # the method and any confidence, as "inferred, high"
    lambda1: float | str  # or the reason that there is none


@dataclass
class Preview:
    name: str
    count: int
    left_out: list[LeftOut]
    notes: list[str]
    models: list[Previewed] = field(default_factory=list)
    rejections: list[str] = field(default_factory=list)
    concerns: dict[str, list[Concern]] = field(default_factory=dict)  # by matrix_id
    intervals: dict[str, dict[str, Row]] = field(default_factory=dict)  # by matrix_id and metric
    citation: str | None = None
    ledgers: list[list[Ledger]] = field(default_factory=list)  # for each table of field data
    tables: dict[str, pa.Table] = field(default_factory=dict)  # if traits were asked for

    def interval_of(self, model: Previewed) -> str:
        """Return the 95% interval of a model's λ in words, or "" if it has none."""
        row = self.intervals.get(model.matrix_id, {}).get("lambda1")
        return in_words(row) if row else ""

    @property
    def interval_caveat(self) -> str:
        return caveat(row for rows in self.intervals.values() for row in rows.values())

    def by_concern(self) -> dict[Concern, list[str]]:
        """Return the models that have each concern, in the source's order, the serious first."""
        ids: dict[Concern, list[str]] = {}
        for model in self.models:
            for concern in self.concerns.get(model.matrix_id, ()):
                ids.setdefault(concern, []).append(model.matrix_id)
        return dict(sorted(ids.items(), key=lambda pair: pair[0].severity != "serious"))


def _models(batch: Batch, source: str) -> list[Previewed]:
    columns = [
        "key",
        "place",
        "matrix_name",
        "species_accepted",
        "split_method",
        "split_confidence",
    ]
    described = batch.metadata[columns].astype(object)
    metadata_by_row = described.where(described.notna(), None).to_dict("index")
    models = []
    for stack in batch.stacks:
        no_intervals = np.full(len(stack.rows), np.nan)
        demography = Conventions().apply(stack, no_intervals)
        values, reasons = evaluate(demography, [METRICS["lambda1"]])
        for i, row in enumerate(stack.rows.tolist()):
            about = metadata_by_row[row]
            why_undefined = REASON_CODES[int(reasons["lambda1"][i])]
            model = Previewed(
                row=row,
                matrix_id=f"{source}:{about['key']}",
                place=about["place"],
                name=about["matrix_name"] or about["species_accepted"],
                stages=list(stack.stage_names[i]),
                split=", ".join(filter(None, (about["split_method"], about["split_confidence"]))),
                lambda1=why_undefined or float(values["lambda1"][i]),
            )
            models.append(model)
    return sorted(models, key=lambda model: model.row)


def _own_notes(source: Source) -> list[str]:
    """Return a source's notes, less those on what was left out, which a preview lists in full."""
    summary = describe_left_out(source.left_out)
    return [note for note in source.notes if note not in summary]


def _intervals(
    con: Connection, request: Request, metrics: Sequence[str]
) -> dict[str, dict[str, Row]]:
    """Return the intervals that a build would give, from the same draws."""
    if not has_sample_sizes(con):
        return {}
    replicates = {request.name: request.options.replicates}
    rows = chain.from_iterable(interval_rows(con, INTERVALS, replicates, metrics))
    of_each_matrix = groupby(rows, lambda row: row["matrix_id"])
    return {matrix_id: found for matrix_id, own in of_each_matrix if (found := by_metric(own))}


def preview(
    located: Located, traits: Settings | None = None, intervals: Sequence[str] = ("lambda1",)
) -> Preview:
    """Return what a build would make of a source of matrices, with its `traits` if asked.

    `intervals` are the metrics that get one, where there are sample sizes.

    Of a generated set, which may hold millions, only the first chunk is drawn.
    """
    request = located.request
    source = MATRICES.read(located)
    result = Preview(request.name, source.count, source.left_out, _own_notes(source))
    result.citation = source.provenance.get("citation")
    result.ledgers = by_table(source.ledgers)

    def add_batch(make: Callable[[], Batch]) -> Batch:
        valid = validate(make(), from_user=source.kind == "user")
        batch = split(valid, request.options)
        result.models += _models(batch, request.name)
        result.rejections += [rejection.message for rejection in batch.rejected]
        result.notes += [note for note in batch.notes if note not in result.notes]
        return batch

    if source.kind not in OBSERVED:
        add_batch(source.chunks[0])
        return result
    batches = (add_batch(make) for make in source.chunks)
    with trial_warehouse(tabulate(batch, request.name) for batch in batches) as con:
        result.concerns = concerns_in(con)
        result.intervals = _intervals(con, request, intervals)
        if traits:
            result.tables = tables_in(con, traits)
    return result
